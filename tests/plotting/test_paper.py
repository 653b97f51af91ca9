"""What `paper` solves and shows beside the input's force."""

import csv

import pytest

import hpcags
from hpcags.input.settings import read_settings


def test_the_papers_input_names_its_force_and_model_space(repository):
    settings = read_settings(repository / "run" / "paper.toml")
    keys = ("interaction.model", "interaction.isospin", "basis.i_max", "basis.l_max")
    assert [settings[key] for key in keys] == ["fss2-reconstructed", "np", 4, "paper"]


@pytest.mark.parametrize(
    ("model", "beside"),
    [
        ("fss2-reconstructed", {"quark": "quark model", "av18": "Argonne v18"}),
        ("quark", {"without_w": "quark model without W"}),
    ],
)
def test_each_force_has_its_result_columns_and_curve(drawn, tmp_path, model, beside):
    settings = {
        "interaction": {"model": model, "isospin": "np"},
        "basis": {"i_max": "S+D", "j_max": 1.5},
        "scattering": {"energies": 65},
        "mesh": {"preset": "coarse"},
    }
    report = hpcags.paper(settings, output="out")
    (row,) = csv.DictReader((tmp_path / "out" / "table1.csv").read_text().splitlines())
    assert row["coulomb_correction"] == "" and row["theta_cm_paper"] == "133"
    ratios = set()
    for end in ("", *(f"_{name}" for name in beside)):
        result = hpcags.load(f"out/result{end.replace('_', '-')}.h5")
        assert result.input["interaction"]["isospin"] == "np"
        ratio = report.table[f"ratio_to_paper{end}"][0]
        assert ratio == float(row[f"ratio_to_paper{end}"])
        assert ratio == pytest.approx(result.at(65).dsigma.min() / 1.05, rel=1e-2)
        assert f"{ratio:.3f}" in repr(report)
        ratios.add(ratio)
    assert len(ratios) == 1 + len(beside)
    assert "isospin = np, i_max = S+D" in repr(report)
    keys = [text.get_text() for text in drawn[0].legends[0].get_texts()]
    assert keys == [model.replace("quark", "quark model"), *beside.values()]
