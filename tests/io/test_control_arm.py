"""The control arm is known by its label, and the result shows which arm it was."""

import numpy as np
import pandas as pd
import pytest
from helpers import clean, estimated

from simstudy.io.data.trial_data import read_trial


def arms_named(*labels):
    return pd.DataFrame({"arm": np.resize(labels, 60), "y": np.arange(60) % 7})


@pytest.mark.parametrize(
    "labels",
    [
        ("Matching placebo", "Aspirin"),
        ("Usual care", "Exercise + usual care", "Diet"),
        ("Sham tDCS", "Active tDCS"),
        ("Wait-list control", "CBT"),
        ("Treatment as usual (TAU)", "Mindfulness"),
        ("Standard dose", "High dose"),
        ("Placebo + metformin", "Drug + metformin"),
        ("Group B (control)", "Group A"),
        ("control_group", "app_group"),
        ("No treatment", "Acupuncture"),
        ("Conventional therapy", "Blood pressure control"),
        ("0 mg", "-10 mg"),
        ("0 mg/kg", "-10 mg/kg"),
        ("Control (1x/week)", "App"),
        ("Standard dose (10 U/kg)", "High dose (20 U/kg)"),
        ("Standard 75 mg/m²", "High 100 mg/m²"),
        ("Normal saline", "Lidocaine"),
        ("Wait-list / usual care", "CBT/TAU"),
    ],
    ids=lambda labels: labels[0],
)
def test_the_control_is_recognised_within_its_label(labels):
    assert clean(arms_named(*labels)).control == labels[0]
    assert not read_trial(arms_named(*labels), treatment="arm").control_guessed


@pytest.mark.parametrize(
    "labels",
    [
        ("Control", "Sham tDCS", "Active tDCS"),
        ("Tight glucose control", "Liberal"),
        ("Leaflet", "Intervention"),
        (1, 2),
        ("No drug", "Standard dose"),
        ("Obs", "Lev"),
        ("Observation", "Conventional surgery"),
        ("No irrigation", "Saline irrigation"),
        ("Education only", "Exercise in addition to usual care"),
    ],
    ids=str,
)
def test_a_doubtful_control_is_a_warning(labels):
    row, warned = estimated(arms_named(*labels))
    assert (row.control, "give control" in warned) == (labels[0], True)
    assert read_trial(arms_named(*labels), treatment="arm").control_guessed
    assert not read_trial(arms_named(*labels), treatment="arm", control=labels[0]).control_guessed


@pytest.mark.parametrize(
    ("estimand", "contrast"),
    [
        ("difference[0-2]", "Placebo - Low"),
        ("log_rr[1-0]", "log_rr(High / Placebo)"),
        ("mean[2]", "mean(Low)"),
        ({"both": [-1, 0.5, 0.5]}, "0.5 * High + 0.5 * Low - Placebo"),
    ],
)
def test_the_result_shows_each_contrasts_direction(estimand, contrast):
    assert clean(arms_named("Placebo", "Low", "High"), estimand=estimand).contrast == contrast
