"""`ecoplug balance`, against Rpath's own results and against sums done by hand."""

import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ecoplug as ep
from ecoplug._analysis.analysis import load_analysis
from ecoplug._analysis.study import open_study
from ecoplug._cli.main import main
from ecoplug_ecostate.rpath import balance
from tests.ecostate.test_ecostate_tables import equilibrium

HEADER = "Group,Type,Biomass,PB,QB,EE,ProdCons,BioAcc,Unassim,DetInput,Mud,Snow,Boats,Boats.disc"
ROWS = {
    "Cod": "0,1,0.5,4,,,0.1,0.2,,1,0,0.2,0.1",
    "Sprat": "0,,2,,0.8,0.25,0,0.2,,0.5,0.5,0.4,0",
    "Algae": "1,2,20,,,,0,0,,0,1,0,0",
    "Mud": "2,,,,,,0,0,3,0,0,0,0",
    "Snow": "2,4,,,,,0,0,0,0.5,0,0,0",
    "Boats": "3,,,,,,,,,1,0,,",
}
DIET = (
    "Group,Cod,Sprat,Algae\nCod,,,\nSprat,0.7,,\nAlgae,,0.75,\nMud,,,\nSnow,,0.25,\nImport,0.3,,\n"
)


@pytest.fixture
def files(tmp_path):
    def files(diet=DIET, header=HEADER, **rows):
        lines = [header, *(f"{group},{row}" for group, row in (ROWS | rows).items())]
        (tmp_path / "model.csv").write_text("\n".join(lines))
        (tmp_path / "diet.csv").write_text(diet)
        return tmp_path / "model.csv", tmp_path / "diet.csv"

    return files


def run(*arguments):
    with pytest.raises(SystemExit) as exit:
        main(["balance", *map(str, arguments)])
    return exit.value.code


@pytest.mark.public_data
@pytest.mark.parametrize(
    ("name", "model", "diet"),
    [
        ("rpath_anchovy_bay", "AB_model.csv", "AB_diet.csv"),
        ("rpath_bering", "Ecosense_EBS_base.csv", "Ecosense_EBS_diet.csv"),
    ],
)
def test_results_equal_those_of_rpath(name, model, diet, tmp_path):
    folder, out = Path(os.environ["ECOPLUG_DATA"]) / name, tmp_path / "out"
    assert run(folder / model, folder / diet, "--out", out) == 0
    found, expected = (pd.read_csv(place / "balanced.csv") for place in (out, folder))
    pd.testing.assert_frame_equal(found, expected, check_dtype=False, rtol=1e-9, atol=1e-9)
    dynamic = equilibrium(open_study(load_analysis(out)))
    np.testing.assert_allclose(dynamic["equilibrium_biomass"], expected["Biomass"], rtol=1e-9)


@pytest.mark.public_data
def test_the_tables_in_rpaths_own_r_file_balance_too():
    folder = Path(os.environ["ECOPLUG_DATA"]) / "rpath_anchovy_bay"
    tables = ep.read_r(folder / "AB.params.rda")["AB.params"]
    found = balance(tables["model"], tables["diet"]).table
    np.testing.assert_allclose(found["EE"], pd.read_csv(folder / "balanced.csv")["EE"], atol=1e-9)


def test_imports_accumulation_discards_and_pools_by_hand(files, tmp_path):
    result = balance(*files(), out=tmp_path / "out")
    table = result.table.set_index("Group")
    # Sprat: (2.8 eaten + 0.4 caught) / 1.6. It eats 16: 12 of algae and 4 of snow.
    assert table.loc["Sprat", ["Biomass", "QB"]].tolist() == pytest.approx([2, 8])
    # Waste: cod 0.1 + 0.8, sprat 0.8 + 3.2, algae 28. Half of the snow that is left sinks.
    snow = 2 + 28
    mud = 0.9 + 2 + 0.1 + 3 + (snow - 4) / 2
    assert table["EE"].tolist() == pytest.approx([0.8, 0.8, 0.3, 0, 4 / snow])
    assert table.loc["Snow", "PB"] == pytest.approx(snow / 4)
    assert table.loc["Mud", "Biomass"] == pytest.approx(mud / 0.5)
    assert table["TL"].tolist() == pytest.approx([3, 2, 1, 1, 1])
    analysis = (tmp_path / "out" / "analysis.toml").read_text()
    for topic in ("Fishing at", "Discards", "accumulation", "Imported detritus", "Flows out"):
        assert topic in analysis
    assert open_study(load_analysis(tmp_path / "out")).design.constants["outside"][0] == 0.3


@pytest.mark.parametrize(
    "sprat", ["0,2,,8,0.8,,0", "0,2,,,0.8,0.25,0", "0,2,2,8,0.8,,", "0,2,,8,,0.25,0"]
)
def test_whichever_value_is_blank_the_balance_is_the_same(files, sprat):
    found = balance(*files(Sprat=f"{sprat},0.2,,0.5,0.5,0.4,0")).table
    pd.testing.assert_frame_equal(found, balance(*files()).table)


def test_a_mixotroph_eats_only_its_share(files, tmp_path):
    result = balance(*files(Sprat="0.5,2,2,8,,,0,0.2,,0.5,0.5,0.4,0"), out=tmp_path / "out")
    assert result.table.loc[2, "EE"] == pytest.approx(0.15)
    assert equilibrium(open_study(load_analysis(tmp_path / "out")))["efficiency"][2] == 0.15


def test_an_unbalanced_group_is_named_with_its_predators(files, tmp_path, capsys):
    assert run(*files(Sprat="0,1,1,8,,,0,0.2,,0.5,0.5,0.4,0"), "--out", tmp_path / "out") == 3
    printed = capsys.readouterr().out
    assert "Sprat has EE 3.2" in printed
    assert "2.8 is eaten, by Cod (100%); 0.4 is caught" in printed
    assert not json.loads((tmp_path / "out" / "summary.json").read_text())["balanced"]
    assert pd.read_csv(tmp_path / "out" / "balanced.csv")["EE"][1] == pytest.approx(3.2)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"Sprat": "0,,,,,,0,0.2,,0.5,0.5,0.4,0"}, "Multi-stanza groups are not supported"),
        ({"header": HEADER.replace("Type", "StGroupNum")}, "Multi-stanza groups are not supported"),
        ({"Sprat": "0,2,2,8,0.8,,0,0.2,,0.5,0.5,0.4,0"}, "row 3 (Sprat): both Biomass"),
        ({"Sprat": "0,,2,8,,,0,0.2,,0.5,0.5,0.4,0"}, "row 3 (Sprat): Biomass and EE are blank"),
        ({"Sprat": "0,2,2,,,,0,0.2,,0.5,0.5,0.4,0"}, "QB and ProdCons are both blank"),
        ({"Cod": "0,,0.5,4,0.5,,0,0.2,,1,0,0,0"}, "No positive Biomass and PB balance Cod"),
        ({"Nets": "3,,,,,,,,,1,0,,"}, "2 fleets need 6"),
        ({"diet": DIET.replace("0.7,", "0.5,")}, "the shares sum to 0.8"),
        ({"diet": DIET.replace("0.7,", "1.2,").replace("0.3", "-0.2")}, "-0.2 is negative"),
    ],
)
def test_bad_files_are_refused_and_nothing_is_written(files, changes, message, tmp_path, capsys):
    assert run(*files(**changes), "--out", tmp_path / "out") == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    "headings",
    [
        {},
        {"Boats.disc": "Boats discards", "Boats": "Boats landings", "Mud": "fate_mud"},
        {"Boats.disc": "D_Boat", "Boats": "F_Boat", "Snow": "SnoFate"},
    ],
)
def test_columns_go_by_heading_in_any_order(files, headings):
    model, diet = files()
    turned = pd.read_csv(model).iloc[:, ::-1].rename(columns=headings).assign(TL=2)
    result = balance(turned, diet)
    pd.testing.assert_frame_equal(result.table, balance(model, diet).table)
    assert result.warnings == []


def test_headings_that_name_nothing_go_by_position_with_a_warning(files, tmp_path):
    expected = balance(*files()).table
    model, diet = files(header=HEADER.replace("Mud,Snow", "first,second"))
    with pytest.warns(ep.EcoplugWarning, match="'second' as the fate in Snow"):
        result = balance(model, diet, out=tmp_path / "web")
    pd.testing.assert_frame_equal(result.table, expected)
    assert (
        json.loads((tmp_path / "web" / "summary.json").read_text())["warnings"] == result.warnings
    )


def test_names_that_r_has_dotted(files):
    model, diet = files()
    expected = balance(model, diet).table.drop(columns="Group")
    model.write_text(model.read_text().replace("Sprat", "Young sprat (0-1)"))
    rows = DIET.replace("\nSprat", "\nYoung sprat (0-1)")
    diet.write_text(rows.replace(",Sprat", ",Young.sprat..0.1."))
    result = balance(model, diet)
    pd.testing.assert_frame_equal(result.table.drop(columns="Group"), expected)
    assert any("'Young.sprat..0.1.' as 'Young sprat (0-1)'" in note for note in result.notes)
