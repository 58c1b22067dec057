"""The ways in which a site departs from the ideal one. The ranges are judgement, not field data."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Family:
    """How a site departs from the balanced, linear, steady one. `FAMILIES` says what each switch means."""

    three_wire: bool = False
    three_phases: bool = False
    converter: bool = False
    dead_time: bool = False
    time_domain: bool = False
    droop: bool = False
    active: bool = False
    resonant: bool = False
    wind: bool = False
    emission_follows_power: bool = False
    background: str = ""
    vt: bool = False
    skew: bool = False


FAMILIES = {
    # The control: R + jhX on both sides, sources that fluctuate by up to 3 % and follow their own fundamental.
    "linear": Family(),
    # No zero-sequence current; 0.5-2 % unbalance; 5-30 % of each harmonic in the other sequence; 0.2-1.5 %
    # zero-sequence 3rd at the PCC, less at 9 and 15; phases of the grid differ by up to 2 %, of the element by 1 %.
    "three-wire": Family(three_wire=True, three_phases=True),
    # The same with a controlled converter's Zc, which differs between the sequences.
    "three-wire-converter": Family(three_wire=True, three_phases=True, converter=True),
    # LCL filter, PI control with delay and feed-forward, PLL; dead time follows the current; constant P and Q.
    "converter": Family(converter=True, dead_time=True),
    # The same with Q(U) control: 0.33 p.u. of Q for 4-8 % of voltage.
    "converter-qu": Family(converter=True, dead_time=True, droop=True),
    # `converter`, tuned so that Zc has a negative resistance at two orders or more, yet stable on this site.
    "converter-negative": Family(converter=True, dead_time=True, active=True),
    # `converter` and `converter-qu`, simulated sample by sample. For series-impedance only.
    "converter-td": Family(converter=True, dead_time=True, time_domain=True),
    "converter-qu-td": Family(converter=True, dead_time=True, time_domain=True, droop=True),
    # Capacitance resonates with the grid at order 5-25, damped by load (Q 3-10) and skin effect.
    "resonant-grid": Family(resonant=True),
    # P differs by 5-40 % between states and by 2-6 % rms within; emission goes as P^(0-0.8) and turns up to 45°/p.u.
    "wind": Family(wind=True, emission_follows_power=True),
    "wind-steady-emission": Family(wind=True),
    # Each background harmonic moves by 5-30 %, in any direction: at the first switching, or steadily over 30 s.
    "background-step": Family(background="step"),
    "background-drift": Family(background="drift"),
    # The grid's voltage steps by 1-1.5 % at the first switching, and its impedance with the ratio squared.
    "tap-changer": Family(background="tap"),
    # For passive: the background follows the plant's fluctuation; or comes from a like plant 1.5-4 times the size.
    "daily-load": Family(background="daily"),
    "sister-plant": Family(background="sister"),
    # Not in the plan: a VT that resonates at 2.5-8 kHz; a current that is one sample early or late.
    "vt-resonance": Family(vt=True),
    "skew": Family(skew=True),
}
