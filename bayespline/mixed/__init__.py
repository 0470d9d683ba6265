"""The mixed design, Henderson's equations, and their equivalence with the penalised fit."""
