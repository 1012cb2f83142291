import pytest

from sigmabeam.boards.catalogue import board_names, builtin_board
from sigmabeam.boards.catalogue.pins import assign_pins
from sigmabeam.design.errors import InfeasibleError, InputError
from sigmabeam.design.plan import Plan
from support.boards import beamformer, modulator_plan

ICEBREAKER = builtin_board("icebreaker")


@pytest.mark.parametrize("name", board_names())
def test_every_listed_pin_exists_and_is_free(name):
    board = builtin_board(name)
    for lanes, names in ((1, board.file.pins), (4, board.file.geared_pins or board.file.pins)):
        pins = assign_pins(modulator_plan(channels=len(names), lanes=lanes), board, None)
        assert len({pin.package_pin for pin in pins}) == len(names)


def test_chosen_pins_go_element_by_element_and_lowest_bit_first():
    pins = assign_pins(modulator_plan(levels=4), ICEBREAKER, ["pmod_1:1", "2", "pmod_0:1", "11"])
    assert [(pin.channel, pin.bit, pin.package_pin) for pin in pins] == [
        (0, 0, "43"),
        (0, 1, "2"),
        (1, 0, "4"),
        (1, 1, "11"),
    ]


def test_a_beamformer_has_pins_only_where_they_are_chosen():
    plan = Plan(1e6, beamformer())
    assert assign_pins(plan, ICEBREAKER, None) == ()
    assert len(assign_pins(plan, ICEBREAKER, ICEBREAKER.file.pins)) == 12


def test_too_few_pins():
    with pytest.raises(InfeasibleError, match="9 channels × 3 bits need 27, and icebreaker has 24"):
        assign_pins(modulator_plan(channels=9, levels=8), ICEBREAKER, None)
    with pytest.raises(InfeasibleError, match=r"hardware\.pins lists 1"):
        assign_pins(modulator_plan(), ICEBREAKER, ["4"])


@pytest.mark.parametrize(
    ("second", "cause"),
    [
        ("pmod0:2", 'did you mean "pmod_0:2"'),
        ("pmod_0:5", "no pin"),
        ("2]; exec rm", "no pin"),
        ("4", "already carries channel 0"),
        ("35", "the clock"),
        ("9", "the serial link"),
    ],
)
def test_bad_pins_are_named(second, cause):
    with pytest.raises(InputError, match=cause):
        assign_pins(modulator_plan(), ICEBREAKER, ["pmod_0:1", second])


def test_four_lanes_need_pins_with_serialisers():
    with pytest.raises(InputError, match='"B11" has no serialiser'):
        assign_pins(modulator_plan(lanes=4), builtin_board("ulx3s-85f"), ["U18", "B11"])
