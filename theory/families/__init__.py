"""What theory can say about each family of models, and which engine says it."""
