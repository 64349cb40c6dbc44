"""Figures and claims of Kang, Cai, He, Li and Yuan (arXiv 2011.13147). Nothing is designed from
them, but the paper's decoders are rebuilt at its own design noise."""

from dataclasses import dataclass

EXAMPLE_1_CODE = "wifi-1296-1_2"
EXAMPLE_1_ITERATIONS = 50
# Decoders go by (kind, qm). Example 1:
EXAMPLE_1_SIGMA = {("qbp", 3): 0.8778, ("qbp", 4): 0.9003, ("qms", 3): 0.8501, ("qms", 4): 0.8998}
# Examples 2 to 4, with 15 layered or 30 flooding iterations:
COLUMNS = (("lqms", 3), ("lqms", 4), ("qms", 3), ("qms", 4))
SIGMA = {
    "5g-560": (0.9821, 1.0042, 0.9837, 1.0115),
    "wifi-1296-1_2": (0.8362, 0.8750, 0.8379, 0.8761),
    "wifi-1296-2_3": (0.6889, 0.7112, 0.6914, 0.7112),
    "wifi-1296-5_6": (0.5413, 0.5502, 0.5420, 0.5511),
    "epon-17664": (0.5528, 0.5599, 0.5529, 0.5599),
}
TOLERANCE = 0.1  # dB, for "about"; the paper reads most figures off its plots to one decimal
SLACK = 0.03  # dB, for bounds: about the error of a measured gap


@dataclass(frozen=True)
class Claim:
    """At this FER, `decoder` needs `db` more than `reference`: "about", "at most" or "at least".

    Where the paper names no FER, 1e-2 stands for the waterfall and 1e-3 for high SNR.
    """

    figure: str
    decoder: str
    reference: str
    relation: str
    db: float
    fer: float = 1e-2

    def holds(self, gap: float) -> bool:
        if self.relation == "about":
            return abs(gap - self.db) <= TOLERANCE
        return gap <= self.db + SLACK if self.relation == "at most" else gap >= self.db - SLACK


def _claims() -> list[Claim]:
    one = "example-1"
    claims = [
        # The paper's sentence pairs 0.1 dB with 3 bits and 0.3 dB with 4; its other claims and
        # its design noises fit only the reverse.
        Claim(one, "qbp-3", "bp", "about", 0.3),
        Claim(one, "qbp-4", "bp", "about", 0.1),
        Claim(one, "qms-3", "bp", "about", 0.4),
        Claim(one, "qms-3", "qbp-3", "at most", 0.1, 1e-3),
        Claim(one, "qms-3", "bp", "at most", 0.3, 1e-3),
        Claim(one, "qms-4", "bp", "at most", 0.1),
        Claim(one, "qms-4", "bp", "about", -0.1, 1e-5),
    ]
    three, four, lbp, nms = "lqms-3", "lqms-4", "lbp", "nms-4"
    rows: dict[str, list[tuple[str, str, str, float] | tuple[str, str, str, float, float]]] = {
        "5g-560-awgn": [
            (three, nms, "about", -0.4),
            (four, lbp, "at most", 0.25),
            (four, nms, "about", -0.9),
        ],
        "5g-560-fading": [
            (three, nms, "about", -0.6),
            (four, nms, "about", -1.5),
            (four, lbp, "at most", 0.1, 1e-4),
        ],
        "wifi-1296-1_2-awgn": [
            (three, lbp, "about", 0.4),
            (four, lbp, "at most", 0.2),
            (four, nms, "about", -0.4),
            (three, nms, "about", -0.1),
        ],
        "wifi-1296-2_3-awgn": [
            (three, lbp, "at most", 0.3),
            (four, lbp, "at most", 0.1),
            (four, nms, "about", -0.3),
            (three, nms, "about", -0.1),
        ],
        "wifi-1296-5_6-awgn": [
            (three, lbp, "at most", 0.2),
            (four, lbp, "about", 0),
            (four, nms, "about", -0.2),
        ],
        "wifi-1296-1_2-fading": [
            (three, lbp, "about", 1.0),
            (four, lbp, "at most", 0.3),
            (four, nms, "about", -0.6),
            (three, nms, "at most", 0),
        ],
        "wifi-1296-2_3-fading": [
            (three, lbp, "about", 0.7),
            (four, lbp, "at most", 0.15),
            (four, nms, "about", -0.6),
            (three, nms, "at most", 0),
        ],
        "wifi-1296-5_6-fading": [
            (three, lbp, "about", 0.6),
            (four, lbp, "about", 0),
            (four, lbp, "about", -0.25, 1e-4),
            (four, nms, "about", -0.6),
            (three, nms, "at most", 0),
        ],
        "epon-17664-awgn": [
            (three, lbp, "about", 0.2),
            (four, lbp, "at most", 0.1),
            (three, nms, "about", 0),
        ],
        "epon-17664-fading": [
            (three, lbp, "about", 0.8),
            (four, lbp, "at most", 0.3),
            (three, nms, "about", -0.1),
            (four, nms, "about", -0.5),
        ],
    }
    for figure, entries in rows.items():
        claims += [Claim(figure, *entry) for entry in entries]
        claims += [Claim(figure, f"lqms-{qm}", f"qms-{qm}", "about", 0) for qm in (3, 4)]
    return claims


CLAIMS = _claims()
