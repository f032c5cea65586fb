"""The laws of any compartment model, in continuous time or in steps."""
