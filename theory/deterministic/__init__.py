"""The equations that an epidemic follows in a large population (Sections 4 and 5.2)."""
