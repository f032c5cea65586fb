"""From observed outbreaks to the parameters of an offspring law (Section 2.4.1)."""
