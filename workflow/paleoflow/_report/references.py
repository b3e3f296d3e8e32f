"""The works that a methods paragraph can cite, by the words that cite them."""

REFERENCES = {
    "Blaauw and Christen (2011)": "Blaauw, M. and Christen, J.A. (2011) Flexible "
    "paleoclimate age-depth models using an "
    "autoregressive gamma process. Bayesian Analysis 6, 457–474.",
    "Heaton et al. 2020": "Heaton, T.J., Köhler, P., Butzin, M. and others (2020) Marine20: the marine radiocarbon age "
    "calibration curve (0–55,000 cal BP). Radiocarbon 62, 779–820.",
    "Hogg et al. 2020": "Hogg, A.G., Heaton, T.J., Hua, Q. and others (2020) SHCal20 Southern Hemisphere calibration, "
    "0–55,000 years cal BP. Radiocarbon 62, 759–778.",
    "Hua et al. 2022": "Hua, Q., Turnbull, J.C., Santos, G.M. and others (2022) Atmospheric radiocarbon for the period "
    "1950–2019. Radiocarbon 64, 723–745.",
    "Reimer et al. 2020": "Reimer, P.J., Austin, W.E.N., Bard, E. and others (2020) The IntCal20 Northern Hemisphere "
    "radiocarbon age calibration curve (0–55 cal kBP). Radiocarbon 62, 725–757.",
    "Birks and Line 1992": (
        "Birks, H.J.B. and Line, J.M. (1992) The use of rarefaction analysis for estimating palynological "
        "richness from Quaternary pollen-analytical data. The Holocene 2, 1–10."
    ),
    "Eilers and Marx 1996": (
        "Eilers, P.H.C. and Marx, B.D. (1996) Flexible smoothing with B-splines "
        "and penalties. Statistical Science 11, 89–121."
    ),
    "Hastie and Stuetzle 1989": (
        "Hastie, T. and Stuetzle, W. (1989) Principal curves. Journal of the "
        "American Statistical Association 84, 502–516."
    ),
    "Hill 1973": (
        "Hill, M.O. (1973) Diversity and evenness: a unifying notation and its consequences. Ecology 54, 427–432."
    ),
    "Hill and Gauch 1980": (
        "Hill, M.O. and Gauch, H.G. (1980) Detrended correspondence analysis: an "
        "improved ordination technique. Vegetatio 42, 47–58."
    ),
    "Maher 1981": (
        "Maher, L.J. (1981) Statistics for microfossil concentration measurements employing samples spiked with "
        "marker grains. Review of Palaeobotany and Palynology 32, 153–191."
    ),
    "McKay et al. 2021": (
        "McKay, N.P., Emile-Geay, J. and Khider, D. (2021) geoChronR: an R package to model, analyze, "
        "and visualize age-uncertain data. Geochronology 3, 149–169."
    ),
    "Mottl et al. 2021": (
        "Mottl, O., Grytnes, J.-A., Seddon, A.W.R. and others (2021) "
        "Rate-of-change analysis in paleoecology revisited: "
        "a new approach. Review of Palaeobotany and Palynology 293, 104483."
    ),
    "Simpson 2018": (
        "Simpson, G.L. (2018) Modelling palaeoecological time series using generalised "
        "additive models. Frontiers in Ecology and Evolution 6, 149."
    ),
    "Stockmarr 1971": (
        "Stockmarr, J. (1971) Tablets with spores used in absolute pollen analysis. Pollen et Spores 13, 615–621."
    ),
    "Bennett 1996": "Bennett, K.D. (1996) Determination of the number of zones in a biostratigraphical sequence. "
    "New Phytologist 132, 155–170.",
    "Bhattacharya 2006": "Bhattacharya, S. (2006) A Bayesian semiparametric model for organism based environmental "
    "reconstruction. Environmetrics 17, 763–776.",
    "Bhattacharya and Haslett 2007": "Bhattacharya, S. and Haslett, J. (2007) Importance re-sampling MCMC for "
    "cross-validation in inverse problems. Bayesian Analysis 2, 385–407.",
    "Birks et al. 1990": "Birks, H.J.B., Line, J.M., Juggins, S., Stevenson, A.C. and ter Braak, C.J.F. (1990) Diatoms "
    "and pH reconstruction. Philosophical Transactions of the Royal Society of London B 327, 263–278.",
    "Breiman 1996": "Breiman, L. (1996) Stacked regressions. Machine Learning 24, 49–64.",
    "Geurts et al. 2006": "Geurts, P., Ernst, D. and Wehenkel, L. (2006) Extremely randomized trees. Machine Learning "
    "63, 3–42.",
    "Grimm 1987": "Grimm, E.C. (1987) CONISS: a FORTRAN 77 program for stratigraphically constrained cluster analysis "
    "by the method of incremental sum of squares. Computers & Geosciences 13, 13–35.",
    "Haslett et al. 2006": "Haslett, J. and others (2006) Bayesian palaeoclimate reconstruction. Journal of the Royal "
    "Statistical Society A 169, 395–438.",
    "Imbrie and Kipp 1971": "Imbrie, J. and Kipp, N.G. (1971) A new micropaleontological method for quantitative "
    "paleoclimatology: application to a Late Pleistocene Caribbean core. In Turekian, K.K. (ed.) The Late Cenozoic "
    "Glacial Ages. Yale University Press.",
    "Liu et al. 2020": "Liu, M., Prentice, I.C., ter Braak, C.J.F. and Harrison, S.P. (2020) An improved statistical "
    "approach for reconstructing past climates from biotic assemblages. Proceedings of the Royal Society A 476, "
    "20200346.",
    "Mukhopadhyay and Bhattacharya": "Mukhopadhyay, S. and Bhattacharya, S. An improved Bayesian semiparametric model "
    "for palaeoclimate reconstruction: cross-validation based model assessment.",
    "Overpeck et al. 1985": "Overpeck, J.T., Webb, T. and Prentice, I.C. (1985) Quantitative interpretation of fossil "
    "pollen spectra: dissimilarity coefficients and the method of modern analogs. Quaternary Research 23, 87–108.",
    "Rasmussen and Williams 2006": "Rasmussen, C.E. and Williams, C.K.I. (2006) Gaussian Processes for Machine "
    "Learning. MIT Press.",
    "as in rioja": "Juggins, S. rioja: Analysis of Quaternary Science Data. R package, version 1.0-7.",
    "Salter-Townshend and Haslett 2012": "Salter-Townshend, M. and Haslett, J. (2012) Fast inversion of a flexible "
    "regression model for multivariate pollen counts data. Environmetrics.",
    "Telford and Birks 2011": "Telford, R.J. and Birks, H.J.B. (2011) A novel method for assessing the statistical "
    "significance of quantitative reconstructions inferred from biotic assemblages. Quaternary Science Reviews 30, "
    "1272–1278.",
    "ter Braak and Juggins 1993": "ter Braak, C.J.F. and Juggins, S. (1993) Weighted averaging partial least squares "
    "regression (WA-PLS): an improved method for reconstructing environmental variables from species assemblages. "
    "Hydrobiologia 269/270, 485–502.",
    "van der Voet 1994": "van der Voet, H. (1994) Comparing the predictive accuracy of models using a simple "
    "randomization test. Chemometrics and Intelligent Laboratory Systems 25, 313–323.",
    "Vasko et al. 2000": "Vasko, K., Toivonen, H.T.T. and Korhola, A. (2000) A Bayesian multinomial Gaussian response "
    "model for organism-based environmental reconstruction. Journal of Paleolimnology 24, 243–250.",
    "Yao, Vehtari and Gelman 2022": "Yao, Y., Vehtari, A. and Gelman, A. (2022) Stacking for non-mixing Bayesian "
    "computations: the curse and blessing of multimodal posteriors. Journal of Machine Learning Research 23(79), 1–45.",
}
