"""What the model makes of its tables, and what it refuses, before anything is compiled."""

import numpy as np
import pytest

import ecoplug as ep
from ecoplug._analysis.analysis import load_analysis
from ecoplug._analysis.study import open_study
from ecoplug_ecostate.equilibrium import solve_equilibrium

HEADER = "taxon,type,PB,QB,biomass,EE\n"
TABLES = {
    "taxa": HEADER + "Algae,producer,50,,,0.5\nSprat,consumer,2,8,4,\nCod,consumer,0.4,2,1,\n",
    "diet": "prey,Sprat,Cod\nAlgae,1,0\nSprat,0,1\n",
    "biomass": "year,Cod\n2000,1\n2001,0.9\n2002,0.8\n2003,0.8\n",
}


@pytest.fixture
def study(tmp_path):
    def study(options=None, **tables):
        tables = TABLES | tables
        for name, text in tables.items():
            (tmp_path / f"{name}.csv").write_text(text)
        data = {name: str(tmp_path / f"{name}.csv") for name in tables}
        return open_study(
            load_analysis({"model": "ecostate", "data": data, "options": options or {}})
        )

    return study


def equilibrium(study):
    blocks = study.layout.blocks.items()
    values = {name: np.where(block.unknown, block.start, block.fixed) for name, block in blocks}
    return solve_equilibrium(np, values | dict(study.design.constants))


def estimated(study):
    return [unknown.name for unknown in study.layout.free]


def taxa(algae="50,,,0.5", sprat="2,8,4,", cod="0.4,2,1,", more=""):
    return f"{HEADER}Algae,producer,{algae}\nSprat,consumer,{sprat}\nCod,consumer,{cod}\n{more}"


POOLS = "Mud,detritus,,,5,\nSnow,detritus,,,5,\n"
REFUSED = {
    "negative share": (
        {"diet": "prey,Sprat,Cod\nAlgae,1,-0.2\nSprat,0,1.2\n"},
        r"diet.csv, row 'Algae', column 'Cod': -0.2",
    ),
    "short diet": (
        {"diet": "prey,Sprat,Cod\nAlgae,1,0.5\nSprat,0,0.3\n"},
        r"column 'Cod': the shares sum to 0.8.*rescale_diet",
    ),
    "transposed diet": ({"diet": "prey,Algae,Sprat\nSprat,1,0\nCod,0,1\n"}, "Predators go in col"),
    "misspelt prey": ({"diet": "prey,Sprat,Cod\nAlgae,1,0\nSpart,0,1\n"}, "Did you mean 'Sprat'"),
    "overeaten prey": (
        {"taxa": taxa(sprat="1,8,1,", cod="0.4,5,1,")},
        r"row 3 \(Sprat\): its ecotrophic efficiency is 5.*Cod \(100%\)",
    ),
    "both": ({"taxa": taxa(sprat="2,8,4,0.9")}, r"row 3 \(Sprat\): both biomass"),
    "neither": ({"taxa": taxa(sprat="2,8,,")}, r"row 3 \(Sprat\): neither biomass"),
    "no biomass at all": (
        {"taxa": taxa(sprat="2,8,,0.9", cod="0.4,2,,0.9")},
        "taxa.csv: no taxon has a biomass",
    ),
    "uneaten with an efficiency": ({"taxa": taxa(cod="0.4,2,,0.9")}, r"\(Cod\): no taxon of known"),
    "cannibal": (
        {"taxa": taxa(sprat="2,8,,0.9"), "diet": "prey,Sprat,Cod\nAlgae,0.5,0\nSprat,0.5,1\n"},
        "No positive biomass balances.*Sprat",
    ),
    "no consumption": ({"taxa": taxa(cod="0.4,,1,")}, r"\(Cod\): consumption is blank"),
    "pools without fate": ({"taxa": taxa(more=POOLS)}, "Add the table fate"),
    "fate above 1": (
        {"taxa": taxa(more=POOLS), "fate": "taxon,Mud,Snow\nAlgae,1,1\nSprat,1,0\n"},
        r"(?s)row 'Algae': the shares sum to 2.*row 'Cod' is missing",
    ),
    "empty catch year": (
        {"catch": "year,Cod\n2000,0.1\n2001,0.1\n2002,\n2003,0.1\n"},
        "catch.csv: no catch tells the fishing rate of 'Cod' in 2002",
    ),
    "forecast without catch": (
        {"catch": "year,Cod\n2001,0.1\n2002,0.1\n2003,0.1\n", "options": {"years": [2000, 2005]}},
        "'Cod' in 2004, 2005",
    ),
    "negative catch": ({"catch": "year,Cod\n2001,-0.1\n2002,0\n2003,0\n"}, "-0.1 is negative"),
    "fleets that catches cannot tell apart": (
        {"catch": "year,Cod\n2001,1\n2002,1\n2003,1\n", "selectivity": "taxon,A,B\nCod,1,1\n"},
        "fishing rate of 'A'",
    ),
    "catch that no fleet takes": (
        {"catch": "year,Cod\n2001,1\n2002,1\n2003,1\n", "selectivity": "taxon,A\nSprat,1\n"},
        "no fleet that takes it",
    ),
    "zero catch at a known rate": (
        {"catch": "year,Cod\n2001,0\n2002,0\n2003,0\n", "fishing_rate": "year,Cod\n2002,0.2\n"},
        r"\(Cod, 2002\): the catch is 0",
    ),
    "zero survey": ({"biomass": "year,Cod\n2000,1\n2001,0\n"}, "options.zeros"),
    "survey of no taxon": ({"biomass": "year,Cdo\n2000,1\n2001,2\n"}, "Did you mean 'Cod'"),
    "some errors blank": (
        {"biomass": "year,Cod,Cod_se\n2000,1,0.1\n2001,2,\n"},
        "has no standard error",
    ),
    "monthly": ({"biomass": "year,month,Cod\n2000,1,1\n2000,2,1\n"}, "the model is yearly"),
    "unknown taxon in an option": ({"options": {"process_error": ["Cdo"]}}, "Did you mean 'Cod'"),
}


@pytest.mark.parametrize("case", REFUSED)
def test_refusals_name_the_fault(study, case):
    tables, message = REFUSED[case]
    with pytest.raises(ep.InputError, match=message):
        study(**tables)


def test_diets_are_rescaled_with_a_note_when_asked_or_rounded(study):
    for options, last in (({"rescale_diet": True}, 0.3), ({}, 0.495)):
        found = study(options, diet=f"prey,Sprat,Cod\nAlgae,1,0.5\nSprat,0,{last}\n")
        np.testing.assert_allclose(
            found.design.constants["diet"][:2, 2] * (0.5 + last), [0.5, last]
        )
        assert any("rescaled" in note and "Cod" in note for note in found.notes)


@pytest.mark.parametrize("rescale", [False, True])
def test_an_import_stays_an_import(study, rescale):
    found = study(
        {"rescale_diet": rescale}, diet="prey,Sprat,Cod\nAlgae,1,\nSprat,,0.6\nImport,,0.4\n"
    )
    assert found.design.constants["outside"][2] == 0.4
    assert equilibrium(found)["efficiency"][1] == pytest.approx(0.6 * 2 / 8)
    assert found.design.constants["traced_level"][2] == pytest.approx(3)


def test_diet_rows_and_columns_are_joined_by_name(study):
    shuffled = study(diet="prey,cod ,Sprat\nSPRAT,1,0\nAlgae,0,1\n")
    np.testing.assert_array_equal(
        shuffled.design.constants["diet"], study().design.constants["diet"]
    )


def test_prey_outside_a_subset_become_imports_unless_diets_are_rescaled(study):
    diet = "prey,Sprat,Cod\nAlgae,1,0.25\nSprat,0,0.75\n"
    kept = study({"taxa": ["Cod", "Sprat"]}, diet=diet)
    assert kept.design.coords["taxon"] == ["Sprat", "Cod"]
    np.testing.assert_array_equal(kept.design.constants["outside"], [1, 0.25])
    rescaled = study({"taxa": ["Cod", "Algae"], "rescale_diet": True}, diet=diet)
    assert rescaled.design.constants["diet"][0, 1] == 1


def test_zero_catch_is_no_fishing(study):
    found = study(catch="year,Cod\n2001,0\n2002,0\n2003,5\n")
    assert [name for name in estimated(found) if "fishing" in name] == ["fishing_rate[2003, Cod]"]
    np.testing.assert_array_equal(found.layout.blocks["fishing_rate"].fixed, [0, 0, 0, np.nan])
    np.testing.assert_array_equal(found.design.observed["catch"].values[:, 0], [np.nan] * 3 + [5])
    written = found.model.tabulate(found.design, found.tables)["catch"].values["Cod"]
    np.testing.assert_array_equal(written, [0, 0, 5])


def test_an_empty_catch_year_takes_a_known_rate_or_a_named_rule(study):
    catch = "year,Cod\n2001,0.1\n2002,\n2003,0.3\n"
    known = study(catch=catch, fishing_rate="year,Cod\n2002,0.2\n")
    assert known.layout.blocks["fishing_rate"].fixed[2] == 0.2
    filled = study({"fill": "interpolate"}, catch=catch)
    assert filled.design.observed["catch"].values[2, 0] == pytest.approx(0.2)
    assert any("filled 1 missing" in note for note in filled.notes)


def test_one_fleet_takes_two_taxa_with_one_rate(study):
    found = study(
        catch="year,Cod,Sprat\n2001,0.1,0.2\n2002,,0.2\n2003,0,0\n",
        selectivity="taxon,Trawl\nCod,1\nSprat,0.5\n",
    )
    rates = [unknown for unknown in found.layout.free if "fishing" in unknown.name]
    assert [rate.name for rate in rates] == [f"fishing_rate[{y}, Trawl]" for y in (2001, 2002)]
    assert rates[1].start == pytest.approx(0.1)


def test_options_choose_what_is_estimated(study):
    assert estimated(study()) == ["process_sd[Cod]", "catchability[Cod]"]
    options = {"absolute": ["Cod"], "process_error": [], "estimate_rates": ["Algae", "Cod"]}
    found = study(options)
    assert estimated(found) == [
        "equilibrium_biomass[Cod]",
        "production[Algae]",
        "production[Cod]",
        "consumption[Cod]",
    ]
    assert [unknown.stated for unknown in found.layout.free] == [False, True, True, True]


def test_two_surveys_of_one_taxon_keep_their_own_errors(study):
    table = "year,Cod,Sonar,Sonar_se\n2000,1,10,3\n2001,1,20,2\n"
    found = study({"surveys": {"Sonar": "Cod"}}, biomass=table)
    assert list(found.design.constants["surveyed"]) == [2, 2]
    np.testing.assert_array_equal(found.layout.blocks["survey_sd"].fixed, [0.1, 0])
    np.testing.assert_allclose(found.design.constants["known_variance"][:, 1], np.log([1.09, 1.01]))


def test_six_taxa_has_the_equilibrium_of_table_s4(tmp_path):
    ep.init("six-taxa", tmp_path / "six")
    counts = {"analysis": 13, "no-process-error": 7, "rates": 23, "rates-no-process-error": 17}
    for name, count in counts.items():
        found = open_study(load_analysis(tmp_path / "six" / f"{name}.toml"))
        assert sum("fishing" not in name for name in estimated(found)) == count
    solved = equilibrium(found)
    assert list(solved["equilibrium_biomass"].round(2)) == [0.11, 10.02, 0.78, 1.33, 1, 1]
    np.testing.assert_allclose(found.design.constants["traced_level"], [1, 1, 2, 2, 3, 3])
