"""The stages and the two runners that drive them."""
