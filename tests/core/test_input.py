"""Bad input gets status 2 and a message with the cause and the remedy, and nothing is written."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import ecoplug as ep
from ecoplug._analysis.analysis import load_analysis, parse_assignment
from ecoplug._analysis.study import open_study, prepare_study

COUNTS = "year,Wolf,Moose\n2000,20,500\n2001,22,560\n2002,18,620\n2003,25,540\n2004,21,480\n"
CLIMATE = "year,snow\n2000,1\n2001,2\n2002,4\n2003,3\n2004,5\n"
HEAD = 'model = "gompertz"\n[data]\nobservations = "counts.csv"\ncovariates = "climate.csv"\n'


def write(folder, rest="", counts=COUNTS, climate=CLIMATE, head=HEAD):
    files = {"analysis.toml": head + rest, "counts.csv": counts, "climate.csv": climate}
    for name, text in files.items():
        (folder / name).write_text(text, encoding="utf-8")
    return folder / "analysis.toml"


def study(folder, *arguments, **files):
    return open_study(load_analysis(write(folder, *arguments, **files)))


BAD = {
    "zero": ({"counts": COUNTS.replace(",18,", ",0,")}, ["counts.csv, row 4", "zeros", "missing"]),
    "code": ({"counts": COUNTS.replace(",18,", ",-999,")}, ["counts.csv", "row 4", "missing"]),
    "text": ({"counts": COUNTS.replace(",18,", ",many,")}, ["counts.csv", "row 4", "many"]),
    "twice": ({"counts": COUNTS + "2004,30,400\n"}, ["counts.csv", "2004"]),
    "constant": ({"counts": "year,Wolf\n2000,5\n2001,5\n2002,5\n"}, ["'Wolf' is constant"]),
    "empty": ({"counts": "year,Wolf,Elk\n2000,5,NA\n2001,6,NA\n"}, ["Elk", "no value"]),
    "gap": ({"climate": CLIMATE.replace("2,4", "2,NA")}, ["'snow' has no value for 2002", "fill"]),
    "short": ({"climate": CLIMATE.replace("2004,5\n", "")}, ["climate.csv", "2004", "fill"]),
    "lag": ({"rest": "[options]\nlag = 2"}, ["'snow' has no value for 1999"]),
    "monthly": ({"climate": "year,month,snow\n2000,1,1\n2000,2,2\n"}, ["one row for each year"]),
    "errors": ({"counts": "year,Wolf,Wolf_se\n2000,5,1\n2001,7,1\n"}, ['"se" or "log_se"']),
    "model": ({"head": HEAD.replace("gompertz", "gomperts")}, ["Did you mean 'gompertz'"]),
    "table": ({"head": HEAD.replace("covariates", "covariate")}, ["Did you mean 'covariates'"]),
    "file": ({"head": HEAD.replace("counts", "count")}, ["count.csv"]),
    "section": ({"rest": "[option]\nlog = true"}, ["Did you mean 'options'"]),
    "option": ({"rest": "[options]\nstandardize = true"}, ["Did you mean 'standardise'"]),
    "flag": ({"rest": '[options]\nlog = "false"'}, ["true or false"]),
    "fraction": ({"rest": "[options]\nlag = 0.5"}, ["a whole number"]),
    "choice": ({"rest": '[options]\ninitial = "guess"'}, ['"prior" or "estimated"']),
    "backwards": ({"rest": "[options]\nyears = [2004, 2000]"}, ["runs backwards"]),
    "outside": ({"rest": "[options]\nyears = [1900, 1910]"}, ["between 2000 and 2004"]),
    "endless": ({"rest": "[options]\nyears = [2000, 20040000]"}, ["Shorten"]),
    "species": ({"rest": '[options]\neffects = {Wlof = ["snow"]}'}, ["Did you mean 'Wolf'"]),
    "parameter": ({"rest": "[priors]\nproces_sd = 1"}, ["Did you mean 'process_sd'"]),
    "label": ({"rest": '[priors]\n"process_sd[Mose]" = 1'}, ["Did you mean 'Moose'"]),
    "labels": ({"rest": '[priors]\n"interaction[Wolf]" = 1'}, ["takes 2 labels"]),
    "negative": ({"rest": "[priors]\nprocess_sd = -1"}, ["impossible"]),
    "support": ({"rest": '[priors]\nprocess_sd = "Uniform(-2, -1)"'}, ["allows no value"]),
    "absent": ({"rest": '[priors]\nprocess_correlation = "LKJ(2)"'}, ["not part of the model"]),
    "family": ({"rest": '[priors]\nintercept = "Nomral(0, 1)"'}, ["Did you mean 'Normal'"]),
    "code as prior": ({"rest": "[priors]\nintercept = \"__import__('os')\""}, ["not a prior"]),
    "random": ({"rest": '[priors]\ninitial_state = "LogUniform(1, 2)"'}, ["random effect"]),
    "shared": ({"rest": '[options]\nshared = [["process_sd", "intercept"]]'}, ["one parameter"]),
    "truth": ({"rest": "[truth]\nprocess_sd = -1"}, ["[truth]", "impossible"]),
    "method": ({"rest": '[fit]\nmethod = "mle"'}, ["Did you mean 'ml'"]),
    "setting": ({"rest": "[fit]\ndraw = 10"}, ["Did you mean 'draws'"]),
    "chains": ({"rest": "[fit]\nchains = 0"}, ["chains"]),
    "seed": ({"rest": "[fit]\nseed = -1"}, ["seed"]),
    "counts": ({"rest": '[observations]\nobservations = "bernoulli"'}, ["cannot be logged"]),
    "syntax": ({"rest": "[options\n"}, ["analysis.toml", "line 5"]),
}


@pytest.mark.parametrize(("files", "expected"), BAD.values(), ids=BAD)
def test_bad_input_is_refused(tmp_path, run_command, files, expected):
    status, _, errors = run_command("fit", write(tmp_path, **files), "--out", tmp_path / "out")
    assert status == 2
    assert all(part in errors for part in expected), errors
    assert len(list(tmp_path.iterdir())) == 3


def test_faults_in_several_places_are_listed_together(tmp_path):
    path = write(tmp_path, "[options]\nlgo = 1\n[fit]\nchain = 2", COUNTS + "2005,x,y\n")
    with pytest.raises(ep.InputError) as refusal:
        ep.validate(path)
    assert all(part in str(refusal.value) for part in ("lgo", "chain", "'x'", "'y'"))


def test_validate_says_what_it_understood(tmp_path, run_command):
    status, said, _ = run_command("validate", write(tmp_path), "--set", "options.years=[2001,2004]")
    assert status == 0
    assert "left out 2 values" in said
    assert "from 2001 to 2004" in said


@pytest.mark.parametrize(("rule", "value"), [("interpolate", 2.5), ("hold", 2), ("mean", 10 / 3)])
def test_gaps_in_covariates_are_filled_by_the_named_rule(tmp_path, rule, value):
    filled = study(tmp_path, f'[options]\nfill = "{rule}"', climate=CLIMATE.replace("2,4", "2,"))
    seen = filled.design.drivers["covariates"].along(filled.design.timeline)
    np.testing.assert_allclose(seen[:, 0], [2, value, 3, 5])
    assert any("filled 1 missing" in note for note in filled.notes)


def test_training_years_are_filled_and_scaled_from_themselves(tmp_path):
    climate = "year,snow\n2000,1\n2001,2\n2002,3\n2003,\n2004,50\n"
    whole = study(tmp_path, '[options]\nfill = "interpolate"', climate=climate)
    design = prepare_study(whole.analysis, whole.readings, training_end=2003).design
    np.testing.assert_allclose(
        design.drivers["covariates"].along(design.timeline).T, [[2, 3, 3, 50]]
    )
    assert design.constants["centre"][0] == pytest.approx(np.log([20, 22, 18, 25]).mean())
    assert np.isnan(design.observed["observations"].values[-1]).all()


@pytest.mark.parametrize(("zeros", "value"), [('"missing"', np.nan), ("0.5", np.log(0.5))])
def test_zeros_follow_the_option(tmp_path, zeros, value):
    rest = f"[options]\nzeros = {zeros}\nstandardise = false"
    one = study(tmp_path, rest, COUNTS.replace(",18,", ",0,")).design.observed["observations"]
    np.testing.assert_allclose(one.scaling.forward(one.values)[2, 0], value)


def test_uneven_years_lie_on_one_regular_grid(tmp_path):
    long = "year,series,value\n2000,A,1\n2001,A,2\n2004,A,3\n2002,B,4\n2003,B,6\n"
    values = study(tmp_path, counts=long).design.observed["observations"].values
    np.testing.assert_array_equal(
        values.T, [[1, 2, np.nan, np.nan, 3], [np.nan] * 2 + [4, 6, np.nan]]
    )


def test_narrow_priors_override_broad_ones_and_labels_may_hold_commas(tmp_path):
    priors = {"interaction[cod, old, *]": "Normal(1, 1)", "interaction": "Normal(0, 2)"}
    priors["interaction[Moose, Cod, old]"] = 0.25
    path = write(tmp_path, counts=COUNTS.replace("Wolf", '"Cod, old"'))
    layout = open_study(load_analysis(path, set={"priors": priors})).layout
    assert {u.name: str(u.prior) for u in layout.free if u.block.name == "interaction"} == {
        "interaction[Cod, old, Cod, old]": "Normal(1, 1)",
        "interaction[Cod, old, Moose]": "Normal(1, 1)",
        "interaction[Moose, Moose]": "Normal(0, 2)",
    }
    assert layout.blocks["interaction"].fixed[2] == 0.25


def test_overrides(tmp_path):
    assignments = ["priors.process_sd[St. Paul=1]=HalfNormal(1)", "options.years=[2001, 2003]"]
    path = write(tmp_path, "[fit]\ntune = 50")
    frame = pd.DataFrame({"year": [1], "a": [1]})
    analysis = load_analysis(
        path, set=dict(map(parse_assignment, assignments)), data={"covariates": frame}, method="ml"
    )
    assert analysis.priors == {"process_sd[St. Paul=1]": "HalfNormal(1)"}
    assert analysis.options == {"years": [2001, 2003]}
    assert analysis.fit == {"method": "ml"}
    assert analysis.source("covariates").frame is frame


def test_light_commands_import_neither_pymc_nor_jax(tmp_path):
    program = """
import contextlib, json, sys
import ecoplug
from ecoplug._cli.main import main
# A function has to be run to be described, and so needs PyMC.
models = [["describe", name] for name in ("gompertz", "ecostate", "age-structured")]
models += [["describe", name] for name in ("distance-sampling", "seasonal-web")]
for arguments in (["--help"], ["list"], ["fit", "--help"], *models, ["validate", sys.argv[1]]):
    try:
        main(arguments)
    except SystemExit as exit:
        assert not exit.code, arguments
print(json.dumps(sorted({"pymc", "pytensor", "jax", "numba"} & set(sys.modules))))
"""
    command = [sys.executable, "-c", program, write(tmp_path)]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert json.loads(done.stdout.splitlines()[-1]) == []


def test_every_public_name_exists_and_every_piece_loads(run_command):
    assert all(getattr(ep, name) is not None for name in dir(ep))
    status, listing, _ = run_command("list", "--json", "--check")
    assert (status, json.loads(listing)["failed"]) == (0, [])
