"""The colours of every chart: Okabe and Ito's, and a blue-to-orange scale. Both suit colour-blind readers."""

BLUE = "#0072B2"
ORANGE = "#E69F00"
GREEN = "#009E73"
RED = "#D55E00"
PURPLE = "#CC79A7"
GREY = "#6b7280"
INK = "#111827"
LINE_COLOURS = (BLUE, RED, GREEN, PURPLE, ORANGE)
DIVERGING = [
    [0, "#B35806"],
    [0.25, "#F1A340"],
    [0.5, "#F7F7F7"],
    [0.75, "#67A9CF"],
    [1, "#08519C"],
]


def translucent(colour: str, opacity: float = 0.18) -> str:
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red},{green},{blue},{opacity})"
