"""The supply graph, and the demand that reaches each stock point through it."""
