"""Reading a turbine over the protocols that it speaks, and writing its pitch offsets."""
