"""What the guided solver suggests when it cannot take a problem."""

INSTEAD = "use --solver fast, with a shorter horizon if its proof does not finish"
