"""The `latent` model: taxa respond to climate and to unobserved gradients.

    η_ik = f_k(x_i) + l_k · w_i,    ξ_ik = φ · softplus(η_ik) / Σ_k softplus(η_ik),    y_i ~ DM(ξ_i)

softplus is exponential for rare taxa and linear for common ones, so that a trace of one taxon
cannot outvote the bulk of the count.
"""
