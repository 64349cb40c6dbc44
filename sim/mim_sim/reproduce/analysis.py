"""The results that need density evolution or arithmetic, and no simulation."""

import math
from dataclasses import replace
from functools import cache

from mim_design.channels import noise_sigma
from mim_design.evolution.ensemble import Ensemble
from mim_design.evolution.paper import Evolution, design_noise
from mim_design.spec import Spec
from mim_design.standards.catalogue import load_code

from . import published

INFORMATION_EBN0 = 1.4


@cache
def our_sigma(code: str, spec: Spec) -> float:
    return design_noise(Ensemble.of(load_code(code)), spec)


def paper_spec(kind: str, qm: int, iterations: int | None = None, channel: str = "awgn") -> Spec:
    return Spec(decoder=kind, method="paper", qm=qm, iterations=iterations, channel=channel)


@cache
def information_curves() -> dict[str, list[float]]:
    """I(X; R) by iteration for 4-bit decoders, all designed at the noise that they run at."""
    code = load_code(published.EXAMPLE_1_CODE)
    ensemble, sigma = Ensemble.of(code), noise_sigma(INFORMATION_EBN0, code.rate)
    flooding, layered = paper_spec("qms", 4, 30), paper_spec("lqms", 4, 30)
    specs = {
        "MIM-QMS (flooding)": flooding,
        "MIM-LQMS, layer-specific": replace(layered, scope="layer"),
        "MIM-LQMS, iteration-specific": layered,
    }
    curves = {
        label: [1 - s.message_uncertainty for s in Evolution(ensemble, spec, sigma).steps()]
        for label, spec in specs.items()
    }
    tables = Evolution(ensemble, flooding, sigma).tables()
    return curves | {"MIM-LQMS, mismatched": Evolution(ensemble, layered, sigma).follow(tables)}


def operations(code: str, qm: int) -> dict[str, float]:
    """Additions and comparisons of one average node in one iteration, by the paper's formulas."""
    ensemble = Ensemble.of(load_code(code))
    checks, variables = ensemble.mean_check_degree, ensemble.mean_variable_degree
    return {
        "qbp_check": checks * (qm + 2) - 1,
        "qms_check": 2 * checks + math.ceil(math.log2(checks)) - 2,
        "variable": variables * (qm + 2),
    }


def table_entries(code: str, qm: int) -> dict[str, int]:
    """Table entries of one iteration, by the paper's formulas."""
    ensemble = Ensemble.of(load_code(code))
    checks, variables = max(ensemble.check_degrees), max(ensemble.variable_degrees)
    depths = (degree.bit_length() - 1 for degree in (checks, variables, variables + 1))
    qms = 2 ** (qm + 2) - 2 + 1
    return {"qbp": 2 ** (qm + 1) - 1 + qms, "qms": qms, "lut": 2 * sum(depths) * 4**qm}
