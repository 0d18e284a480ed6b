"""From real-world laws to market ones: adjustments for risk, calibration and frameworks."""
