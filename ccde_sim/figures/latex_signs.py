"""Greek letters and mathematical signs, which pdflatex knows only as commands."""

import unicodedata


def _commands(signs: str, names: str) -> dict[str, str]:
    return {sign: f"\\{name}" for sign, name in zip(signs, names.split(), strict=True)}


_FORMULAS = {
    **_commands("αβγδεϵζηθϑ", "alpha beta gamma delta varepsilon epsilon zeta eta theta vartheta"),
    **_commands("ικλμνξπϖρϱ", "iota kappa lambda mu nu xi pi varpi rho varrho"),
    **_commands("σςτυφϕχψω", "sigma varsigma tau upsilon varphi phi chi psi omega"),
    **_commands("ΓΔ∆ΘΛΞΠΣΥΦΨΩ", "Gamma Delta Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"),
    **{sign: rf"\mathrm{{{twin}}}" for sign, twin in zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo")},
    **_commands("≥≤⩾⩽≈≃≅∼≠≡∝≪≫", "geq leq geq leq approx simeq cong sim neq equiv propto ll gg"),
    **_commands("≺≻⪯⪰⊥∥∣", "prec succ preceq succeq perp parallel mid"),
    **_commands("±∓×÷·⋅∗∘⊕⊗⋯", "pm mp times div cdot cdot ast circ oplus otimes cdots"),
    **_commands("∈∉⊂⊃⊆⊇∪∩", "in notin subset supset subseteq supseteq cup cap"),
    **_commands("∖∅∀∃¬∧∨", "setminus emptyset forall exists neg wedge vee"),
    **_commands("∞√∑∏∫∂∇ℓ", "infty surd sum prod int partial nabla ell"),
    **_commands("→←↔↑↓↦", "rightarrow leftarrow leftrightarrow uparrow downarrow mapsto"),
    **_commands("⇒⇐⇔", "Rightarrow Leftarrow Leftrightarrow"),
    **_commands("⌈⌉⌊⌋⟨⟩", "lceil rceil lfloor rfloor langle rangle"),
    "−": "-",
    "°": r"{}^\circ",
    "′": "{}'",
    "″": "{}''",
}
_SCRIPTS = {"<super>": "^", "<sub>": "_"}


def formula(char: str) -> str | None:
    r"""The mathematics that prints a character, if it needs any.

    >>> print(formula("≈"), formula("⁻"), formula("a"))
    \approx {}^{-} None
    """
    if char in _FORMULAS:
        return _FORMULAS[char]
    # Unicode has twins of some signs, such as micro for mu, and raised and lowered forms.
    base = unicodedata.normalize("NFKC", char)
    if script := _SCRIPTS.get(unicodedata.decomposition(char).partition(" ")[0]):
        return f"{{}}{script}{{{_FORMULAS.get(base, base)}}}"
    return _FORMULAS.get(base)
