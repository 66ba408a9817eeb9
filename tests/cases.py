"""Small models whose answers are known."""

VECTOR_HOST = """
infected: I, V
S' = b − bS + gI − βs S V
I' = βs S V − (b + g)I
M' = c − cM − βm M I
V' = βm M I − cV
b = 0.01, g = 0.09, c = 0.1, βs = 0.3, βm = 0.2
"""

TWO_STRAINS = """
S' = b − bS + g1 I1 + g2 I2 − (β1 I1 + β2 I2)S
I1' = β1 I1 S − (b + g1)I1 + ν I1 I2
I2' = β2 I2 S − (b + g2)I2 − ν I1 I2
b = 0.1, g1 = 0.9, g2 = 0.4, β1 = 0.8, β2 = 1.5, ν = 2
"""

BACKWARD = """
S = 1 − I − V
I' = βSI + σβVI − (μ + g)I
V' = φS − σβVI − (μ + θ)V
μ = 0.01, g = 1, θ = 0.04, φ = 1, σ = 0.1, β = 6
"""

HOPF = """
u = 10 + 0.45 b/(I + b)
N = S + I + R
S' = 20 − 0.1S − 11.5 SI/N
I' = 11.5 SI/N − (1.1 + u)I
R' = uI − 0.1R
b = 0.02
"""

OPEN_SIR = """
S' = μ − βSI − μS
I' = βSI − (γ + μ)I
R' = γI − μR
β = 2, γ = 0.4, μ = 0.1
S(0) = 0.99, I(0) = 0.01, R(0) = 0
"""


def staged(stages):
    """An infection that passes through equally infectious stages: R0 has a closed form."""
    infected = [f"I{i}" for i in range(1, stages + 1)]
    lines = [
        "-> S : μ",
        f"S -> I1 : β S ({' + '.join(infected)})/N",
        f"N = S + R + {' + '.join(infected)}",
        *(f"{a} -> {b} : γ {a}" for a, b in zip(infected, [*infected[1:], "R"], strict=True)),
        *(f"{state} -> : μ {state}" for state in ["S", *infected, "R"]),
        f"β = 0.6, μ = 0.02, γ = {stages}/10",
    ]
    return "\n".join(lines)
