"""The equations of the game, each written once.

They use only arithmetic, `abs` and the namespace `xp` (`numpy` or `torch`), so the same functions run on scalars
inside Numba kernels, on NumPy arrays and on torch tensors. docs/model.md states them in full.
"""

from typing import Any, TypeAlias

from coopetition_env.compiling import portable

Number: TypeAlias = Any  # a float, an array or a tensor


@portable
def positive_part(x: Number) -> Number:
    """max(0, x)."""
    return 0.5 * (x + abs(x))


@portable
def own_value(xp: Any, action: Number, power: bool, scale: Number, exponent: Number) -> Number:
    """f = a ^ exponent in the power form, and scale · ln(1 + a) in the log form."""
    if power:
        return action**exponent
    return scale * xp.log1p(action)


@portable
def synergy(xp: Any, complementarity: Number, mean_log_action: Number) -> Number:
    """S = complementarity × the geometric mean of the actions, taken in logs since a long product overflows."""
    return complementarity * xp.exp(mean_log_action)


@portable
def payoff(endowment: Number, action: Number, value: Number, share: Number, joint_value: Number) -> Number:
    """π = endowment − a + f + share · S."""
    return endowment - action + value + share * joint_value


@portable
def utility(own_payoff: Number, partner_payoff: Number, reciprocity: Number, action: Number, trusted: Number) -> Number:
    """U_i, given `partner_payoff` = Σ_j D_ij · π_j and `trusted` = Σ_j T_ij · (a_j − baseline_j)."""
    return own_payoff + partner_payoff + reciprocity * action * trusted


@portable
def signal(xp: Any, sensitivity: Number, seen_action: Number, baseline: Number) -> Number:
    """s in (−1, 1): how far above or below its baseline the observed actor seems to play."""
    return xp.tanh(sensitivity * (seen_action - baseline))


@portable
def next_trust(
    trust: Number,
    damage: Number,
    signal: Number,
    dependency: Number,
    build_rate: Number,
    erosion_rate: Number,
    dependency_gain: Number,
    cap: bool,
) -> Number:
    """T′: built by a positive signal as far as damage allows, eroded by a negative one, and floored at 0."""
    room = positive_part(1.0 - damage - trust) if cap else (1.0 - trust) * (1.0 - damage)
    built = build_rate * positive_part(signal) * room
    eroded = erosion_rate * positive_part(-signal) * trust * (1.0 + dependency_gain * dependency)
    return positive_part(trust + built - eroded)


@portable
def next_damage(damage: Number, signal: Number, damage_rate: Number, decay_rate: Number) -> Number:
    """R′: raised by a negative signal, and always fading."""
    return damage + damage_rate * positive_part(-signal) * (1.0 - damage) - decay_rate * damage
