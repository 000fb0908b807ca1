"""Solve drawn chains of format 2, and hold every bound against the exact optimum.

python tests/bounds/try_chains.py FIRST COUNT [SECONDS]
"""

from drawn_chains import DrawnChain
from tally import main
from try_cases import SOUND, try_methods
from try_formulations import reference_of

TINY_USD_PER_T = 1e-7  # of CO2e: above round-off in a cost, and below any true difference


def try_chains(seeds, seconds=5):
    for seed in seeds:
        drawn = DrawnChain(seed)
        reference, scales = reference_of(drawn), drawn.draw.scales

        def check_emissions(result, reference=reference, scales=scales, drawn=drawn):
            if drawn.draw.is_awkward:
                return None  # A difference in cost may be too small for any solver to see.
            least_t = reference.net_co2e_t(result.design, TINY_USD_PER_T * scales.usd / scales.t)
            if abs(result.net_co2e_t - least_t) > 1e-6 * abs(least_t) + 0.1 * scales.t:
                return f"WRONG: it emits {result.net_co2e_t:.10g} t, and could emit {least_t:.10g}"
            return None

        yield from try_methods(seed, drawn.case(), drawn.rules, reference, seconds, check_emissions)


if __name__ == "__main__":
    main(try_chains, SOUND)
