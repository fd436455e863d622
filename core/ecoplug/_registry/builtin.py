"""The core's own pieces, declared through the same hook as any plugin's."""

from ecoplug._registry.hooks import Piece, hookimpl

ECOPLUG_API = 1

_OBSERVATIONS = {
    "normal": ("NormalObservation", "Normal errors"),
    "lognormal": ("LognormalObservation", "Errors in proportion to a positive value"),
    "student-t": ("StudentTObservation", "Errors with heavy tails, for outliers"),
    "poisson": ("PoissonObservation", "Counts"),
    "negative-binomial": ("NegativeBinomialObservation", "Overdispersed counts"),
    "bernoulli": ("BernoulliObservation", "Presence or absence"),
}
_PRIORS = {
    "Normal": "mu, sigma",
    "HalfNormal": "sigma",
    "LogNormal": "mu, sigma",
    "Cauchy": "alpha, beta",
    "HalfCauchy": "beta",
    "StudentT": "nu, mu, sigma",
    "Exponential": "lam",
    "Gamma": "alpha, beta",
    "InverseGamma": "alpha, beta",
    "Beta": "alpha, beta",
    "Uniform": "lower, upper",
    "LogUniform": "lower, upper",
    "LKJ": "eta",
}
_METHODS = {
    "nuts": ("Nuts", "Bayesian: samples the posterior with the No-U-Turn Sampler"),
    "ml": ("MaximumLikelihood", "Maximum marginal likelihood, with standard errors"),
}
_SCENARIOS = {
    "hindcast": "Replay the past with other drivers, parameters or catches",
    "forecast": "Carry the last state forward, under given drivers, rates or catches",
    "pulse": "Shock the system once",
    "press": "Hold a change, or remove a species",
}
_COMMANDS = {
    "demo": ("fit:demo", "Run a shipped example from start to report, offline"),
    "list": ("catalogue:list_installed", "Show the installed models, examples and other pieces"),
    "describe": ("catalogue:describe", "Show a model's tables, options and parameters"),
    "init": ("catalogue:init", "Write an example's analysis and tables, to run or edit"),
    "validate": ("analysis:validate", "Check an analysis and its tables, without fitting"),
    "simulate": ("analysis:simulate", "Simulate tables on the design of an analysis"),
    "fit": ("fit:fit", "Fit an analysis, and write estimates and a report"),
    "profile": ("profile:profile", "Show the profile likelihood of one parameter of an ml fit"),
    "forecast": ("scenario:forecast", "Carry a saved fit past its data"),
    "scenario": ("scenario:scenario", 'Ask a saved fit "what if"'),
    "compare": ("compare:compare", "Rank models by how well they forecast held-out years"),
    "diagnose": ("compare:diagnose", "Check a fit: residuals, replicates and retrospective peels"),
    "recover": (
        "recover:recover",
        "Test whether an analysis can find the values that made its data",
    ),
    "data": ("data:data", "List the public data sets, or download one"),
    "new-plugin": ("kit:new_plugin", "Write a working plugin package, to make your own"),
    "check": ("kit:check", "Run the conformance checks on a model"),
}


@hookimpl
def ecoplug_pieces() -> list[Piece]:
    return [
        *(
            Piece("observation", name, f"ecoplug._stock.observations:{target}", summary)
            for name, (target, summary) in _OBSERVATIONS.items()
        ),
        *(
            Piece("prior", name, f"ecoplug._stock.priors:{name}", f"{name}({arguments})")
            for name, arguments in _PRIORS.items()
        ),
        *(
            Piece("method", name, f"ecoplug._methods.settings:{target}", summary)
            for name, (target, summary) in _METHODS.items()
        ),
        *(
            Piece("scenario", name, f"ecoplug._scenarios.engines:{name.capitalize()}", summary)
            for name, summary in _SCENARIOS.items()
        ),
        *(
            Piece("command", name, f"ecoplug._cli.{target}", summary)
            for name, (target, summary) in _COMMANDS.items()
        ),
    ]


# The names of the first release. Any later one yields to a user's or a third party's.
_RESERVED = {
    "observation": "normal lognormal student-t poisson negative-binomial bernoulli",
    "prior": "Normal HalfNormal LogNormal Cauchy HalfCauchy StudentT Exponential Gamma "
    "InverseGamma Beta Uniform LogUniform LKJ",
    "method": "nuts ml",
    "scenario": "hindcast forecast pulse press",
    "command": "demo list describe init validate simulate fit forecast scenario compare diagnose "
    "recover data new-plugin check",
}
