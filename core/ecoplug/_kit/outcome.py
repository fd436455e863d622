"""The conformance checks by name, and what a run of them found."""

import attrs

# Cheap before dear. Each has its function in this package, and what passing it shows.
CHECKS = {
    "declarations": ("declarations:declarations", "names, dims and shapes agree"),
    "holdout": ("holdout:holdout", "other values in held-out years give the same forecast"),
    "structure": ("structure:structure", "the declared structure is true"),
    "density": ("density:density", "density and gradient are finite over the plausible ranges"),
    "gradients": ("density:gradients", "gradients equal finite differences"),
    "gaps": ("tables:gaps", "a missing value stays missing, and counts for nothing"),
    "simulation": ("tables:simulation", "simulated tables pass the schemas, and read back"),
    "seed": ("results:seed", "the same seed gives the same simulation and fit"),
    "storage": ("results:storage", "a fit survives saving and loading"),
    "report": ("results:report", "the model's part of the report can be drawn"),
    "hindcast": ("results:hindcast", "no change replays the fit, and a forecast continues it"),
    "recovery": ("results:recovery", "a short recovery test finds no gross fault"),
}


@attrs.frozen(kw_only=True, repr=False)
class Conformance:
    """The result of ``ecoplug.check``.

    faults: for each check that ran, what is wrong and its remedy. Empty where it passed.
    skipped: checks that were asked for, and could not run until another's faults are mended.
    """

    model: str
    faults: dict[str, list[str]]
    skipped: tuple[str, ...] = ()

    @property
    def passed(self) -> bool:
        return not self.skipped and not any(self.faults.values())

    def __repr__(self) -> str:
        lines = []
        for name, faults in self.faults.items():
            lines.append(f"{'FAILED' if faults else 'passed':<8}{name}: {CHECKS[name][1]}")
            lines += [f"{'':<8}- {fault}" for fault in faults]
        lines += [f"{'not run':<8}{name}" for name in self.skipped]
        good, total = sum(not f for f in self.faults.values()), len(self.faults) + len(self.skipped)
        return "\n".join([*lines, f"{self.model} passed {good} of {total} checks."])
