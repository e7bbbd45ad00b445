"""A turbine's model, from OpenFAST's input files or from a description."""
