"""The master equations of SIR and SIS in a large population, on the states that hold mass."""
