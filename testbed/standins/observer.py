"""Judges what the contacts really did. It reads the plan's TOML and shares no code with the interlocks."""

import math


def injects(plan):
    return any(test["procedure"] == "pulse-injection" for test in plan.get("tests", ()))


def safe_positions(plan):
    positions = {"output": False} if "source" in plan else {}
    positions |= {"injection": False} if injects(plan) else {}
    for item in plan.get("equipment", {}).values():
        on = item.get("safe", "on" if item["kind"] == "line" else "off") == "on"
        positions |= dict.fromkeys(_taps(item) + _branches(item), on)
        positions |= {item[key]: key == "bypass" for key in ("bypass", "short_circuit") if key in item}
    return positions


def violations(plan, gear):
    """Each forbidden thing that happened, in order."""
    found, positions, opened_at = [], dict(gear.initial), {}
    for move in gear.moves:
        positions[move.contact] = move.closed
        rested = move.time - opened_at.get(move.contact, -math.inf)
        for name, item in plan.get("equipment", {}).items():
            found += [f"{name}: {what}" for what in _forbidden(item, positions, move, rested)]
        for rule in plan.get("interlocks", ()):
            if all(positions[c] for c in rule.get("closed", ())) and not any(
                positions[c] for c in rule.get("open", ())
            ):
                found.append(f"interlock: {rule}")
        if not move.closed:
            opened_at[move.contact] = move.time
    return found


def _forbidden(item, positions, move, rested):
    taps = _taps(item)
    closed_taps = sum(positions[tap] for tap in taps)
    bypassed = positions.get(item.get("bypass"), True)
    checks = {
        "current path broken": taps and not bypassed and closed_taps == 0,
        "two taps closed": closed_taps > 1,
        "tap moved while not bypassed": move.contact in taps and not bypassed,
        "short-circuit branch closed": positions.get(item.get("short_circuit")),
        "series reactor not bypassed": item["kind"] == "hvrt-container" and not bypassed,
        "capacitor reclosed too early": move.closed
        and move.contact in _branches(item)
        and rested < item.get("discharge_time", 0),
    }
    return [what for what, happened in checks.items() if happened]


def _taps(item):
    return [tap["contact"] for tap in item.get("taps", ()) if "contact" in tap]


def _branches(item):
    return [branch["contact"] for branch in item.get("steps", [item]) if "contact" in branch]
