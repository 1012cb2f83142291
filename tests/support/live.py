"""An iCEBreaker in Icarus with I²S and PDM devices on its pins, and readers for what it sends."""

from dataclasses import replace

import numpy as np

from sigmabeam.boards.build import MIN_CLOCKS_PER_BIT, choose_setup
from sigmabeam.boards.catalogue import builtin_board
from support.boards import SimulatedBoard


class LiveBoard(SimulatedBoard):
    """A board whose live input repeats `samples`, integers [sample, channel, part].

    An external clock runs at `speed` times the plan's rate.
    """

    def __init__(self, plan, options, samples, folder, speed=1.0, waveform=(), **choices):
        setup = choose_setup(plan, builtin_board("icebreaker"), None, 9600, options)
        # The fastest serial link that this clock allows keeps the simulation short.
        self.setup = setup = replace(setup, divisor=MIN_CLOCKS_PER_BIT)
        self._baud = setup.clocking.clock_hz / setup.divisor
        ports = setup.live
        sample_ns = 1e9 / setup.clocking.sample_rate_hz / speed
        self.frame_ns = sample_ns * ports.frame_samples
        groups = ports.i2s_pins + ports.pdm_pins
        defines = {
            "LIVE": "".join(f".{name}_0__io({name})," for name, _, _ in groups),
            "BAUD": self._baud,
            "I2S_OUT": 1,
            "SLOT": ports.slot_bits,
            "BIT_NS": self.frame_ns / ports.frame_bits,
            "PDM_NS": sample_ns,
        } | {name.upper(): width for name, _, width in groups}
        if ports.external:
            defines["EXTERNAL"] = 1
        if ports.input != "memory":
            words = samples.reshape(len(samples), -1)
            if ports.input == "pdm":
                rows = _pdm_rows(words, ports.pdm_per_pin)
            else:
                rows = _i2s_rows(words, plan.input_stream.bits, ports.slot_bits)
            numbers = rows @ (1 << np.arange(rows.shape[1]))
            (folder / "rows.hex").write_text("".join(f"{number:x}\n" for number in numbers))
            defines["ROWS"] = len(rows)
        super().__init__(plan, waveform, folder, setup=setup, defines=defines, **choices)

    def run(self, frames):
        for _ in range(int(frames * self.frame_ns * 1e-9 * self._baud / 12) + 1):
            self.wait()

    def changes(self, signal):
        """The times in ns at which a signal changed, and the values that it took."""
        names = ["time", "bit_clock", "word_select", "i2s_out", "pdm_clock", "elements"]
        rows = [line.split() for line in (self._folder / "live.txt").read_text().splitlines()]
        # Pins are unknown until the PLL's first clock.
        pairs = [(row[0], row[names.index(signal)]) for row in rows if float(row[0]) > 900]
        times, values = np.array(pairs, float).T
        changed = np.diff(values, prepend=np.nan) != 0
        return times[changed], values[changed].astype(int)

    def rises(self, signal):
        times, values = self.changes(signal)
        return times[1:][values[1:] == 1]

    def at(self, signal, times_ns):
        times, values = self.changes(signal)
        return values[np.searchsorted(times, times_ns) - 1]

    def i2s_slots(self):
        """Each whole frame's slots [frame, line × 2 + side] as signed integers."""
        slot_bits = self.setup.live.slot_bits
        rises = self.rises("bit_clock")[:-1]
        period = np.diff(rises).min()
        data = self.at("i2s_out", rises)
        for margin in (-0.2 * period, 0.1 * period):
            assert np.array_equal(self.at("i2s_out", rises + margin), data), "setup or hold"
        starts = np.flatnonzero(np.diff(self.at("word_select", rises)) < 0) + 2
        assert set(np.diff(starts)) == {2 * slot_bits}
        lines = np.arange(self.setup.live.i2s_pins[-1].width)
        bits = (data[starts[0] : starts[-2], None] >> lines & 1).reshape(
            -1, 2, slot_bits, len(lines)
        )
        weights = 1 << np.arange(slot_bits)[::-1]
        weights[0] *= -1
        return np.einsum("fsbl,b->fls", bits, weights).reshape(len(bits), -1)


def _i2s_rows(words, bits, slot_bits):
    """Bits [time, line]. Ones fill whatever the board must ignore."""
    words = np.pad(words, ((0, 0), (0, words.shape[1] % 2)), constant_values=-1)
    places = bits - 1 - np.arange(slot_bits)
    slots = np.where(places >= 0, words[..., None] >> np.maximum(places, 0) & 1, 1)
    return (
        slots.reshape(len(words), -1, 2 * slot_bits).swapaxes(1, 2).reshape(-1, words.shape[1] // 2)
    )


def _pdm_rows(bits, per_pin):
    """Bits [half cycle, line]. A line with one microphone is wrong in the other half."""
    if per_pin == 1:
        return np.stack([bits, 1 - bits], axis=1).reshape(-1, bits.shape[1])
    bits = np.pad(bits, ((0, 0), (0, bits.shape[1] % 2)))
    return bits.reshape(len(bits), -1, 2).swapaxes(1, 2).reshape(2 * len(bits), -1)
