"""The nouns: validated, immutable descriptions of matrices."""
