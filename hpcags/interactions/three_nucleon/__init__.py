"""Three-nucleon forces. Each is V = fixed part + Σ c_k O_k, linear in the constants c_k.

`constants` lists the c_k of each model, `base` says what a force supplies, and `published` has the
values that go with each pair force. The built-in models share the operators of `operator_form`.
"""
