from hypothesis import given
from hypothesis import strategies as st

from sigmabeam.hdl.modulator.folding import folding_schedules
from support.modulators import line_plan
from support.plans import modulator_plans


@given(modulator_plans(channels=st.integers(1, 7)), st.integers(2, 70))
def test_every_tap_is_taken_once_in_its_channels_slot(plan, fold):
    for folding in folding_schedules(plan, fold):
        assert folding.frame_clocks <= folding.period <= fold
        taken = [tap for multiplier in folding.multipliers for tap in multiplier.taps.values()]
        assert sorted(taken) == sorted(tap for tap in plan.taps if tap.value)
        for target, source, taps in folding.multipliers:
            for clock, tap in taps.items():
                assert folding.engines[target][clock // folding.slot_clocks] == tap.channel
                assert tap.source in folding.engines[source]


def fewest_multipliers(plan, fold):
    return min(len(folding.multipliers) for folding in folding_schedules(plan, fold))


def test_multipliers_are_as_few_as_the_busiest_channel_allows():
    plan = line_plan(8, (2, 3, 4, 5))
    assert [fewest_multipliers(plan, fold) for fold in (32, 40, 80, 160)] == [5, 4, 2, 1]


def test_a_scanning_loop_folds_to_one_multiplier():
    assert fewest_multipliers(line_plan(4, (0, 1, 2)), fold=100) == 1


def test_a_huge_fold_makes_no_huge_program():
    assert all(
        folding.period < 100 for folding in folding_schedules(line_plan(4, (1, 2)), fold=65_536)
    )
