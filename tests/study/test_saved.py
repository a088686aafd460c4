"""`load_study` on a sample of each stored format."""

import pytest
from studies import ROOT

import farshape

SAMPLES = ROOT / "tests/samples"


@pytest.mark.parametrize("number", [1, 2, 3])
def test_each_format_opens_and_gives_its_own_distances_again(number):
    study = farshape.load_study(SAMPLES / f"study-{number}")
    simulated = study.metrics.dropna(subset="hausdorff")
    assert len(simulated)
    for row in simulated.itertuples():
        result = study.result(row)
        distance = farshape.hausdorff(result, study.truth(row))
        # The first sample's outlines were scored on fewer points than the 2,048 of any release.
        assert distance == pytest.approx(row.hausdorff, abs=1e-4 if number == 1 else 1e-12)
        assert len(result.fitted) == len(study.data(row))


def test_format_3_keeps_swept_values_locators_and_earlier_ensembles():
    study = farshape.load_study(SAMPLES / "study-3")
    assert sorted(study.metrics["locator"]) == ["dsm", "esm"]
    for row in study.metrics.itertuples():
        result = study.result(row)
        assert result.location.locator == row.locator
        assert result.location.point.tolist() == [row.location_x, row.location_y]
        assert result.history_ensembles.shape[1:] == (20, 7)


def test_a_folder_above_the_results_names_them():
    with pytest.raises(farshape.InputError, match=r"holds no metrics\.csv.*study-1"):
        farshape.load_study(SAMPLES)
