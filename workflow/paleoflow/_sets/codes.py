"""The names behind the codes of some published sets. They are model-compiled, since the files hold only the codes."""


def _table(text: str) -> dict[str, str]:
    return dict(entry.strip().split(" ", 1) for entry in text.split(","))


# Any other code of Whitmore et al. is a name in capitals.
POLLEN_NAMES = _table(
    """ACNEGUNA Acer negundo, ACPENSYL Acer pensylvanicum, ACRUBRUM Acer rubrum, ACSACNUM Acer saccharinum,
    ACSACRUM Acer saccharum, ACERX Acer, ALCRISPA Alnus crispa, ALRUBRA Alnus rubra, ALRUGOSA Alnus rugosa,
    ALNUSX Alnus, ANACARDI Anacardiaceae, AQUIFOLI Aquifoliaceae, ARCEUTHOBI Arceuthobium, ASTERX Asteroideae,
    ASTERCICHO Cichorioideae, CAMPANULACEA Campanulaceae, CAPRIFOLIA Caprifoliaceae, CARYOPHYLL Caryophyllaceae,
    CEPHALANTH Cephalanthus, CERCOCAR Cercocarpus, CHENOAMX Chenopodiaceae/Amaranthaceae,
    CHRYSOLEP Chrysolepis/Lithocarpus, CUPRESSA Cupressaceae, CYPERACE Cyperaceae, DODECATH Dodecatheon,
    ELAEAGNX Elaeagnaceae, EQUISETU Equisetum, ERILEDCH Ledum/Chamaedaphne, ERIVACCI Vaccinium, ERICACEX Ericaceae,
    EUPHORB Euphorbiaceae, FRAXNIGR Fraxinus nigra, FRAXPNAM Fraxinus pennsylvanica/americana, FRAXINUX Fraxinus,
    JUGCINER Juglans cinerea, JUGNIGRA Juglans nigra, JUGLANSX Juglans, KOENISLD Koenigia islandica,
    LARIXPSEU Larix/Pseudotsuga, LIQUIDAM Liquidambar, LIRIODEN Liriodendron, LYCOANNO Lycopodium annotinum,
    LYCOCLAV Lycopodium clavatum, LYCOCOMP Lycopodium complanatum, LYCOSELA Lycopodium selago,
    LYCOPODX Lycopodiaceae, MAGNOLIACE Magnoliaceae, MORACEAX Moraceae, MYRICACX Myricaceae, OSMUNDACEA Osmundaceae,
    OSTRYCAR Ostrya/Carpinus, PAPAVERX Papaveraceae, PEDICULARI Pedicularis, PICGLAUC Picea glauca,
    PICMARIA Picea mariana, PICEAX Picea, PINDIPLO Pinus diploxylon, PINHAPLO Pinus haploxylon, PINUSX Pinus,
    PLANTAGINX Plantaginaceae, POLEMONI Polemoniaceae, POLYGONAX Polygonaceae, POLYGBIS Polygonum bistortoides,
    POLYGONMX Polygonum, POLYGVIV Polygonum viviparum, POLYPOD Polypodiaceae, RANUNCUL Ranunculaceae,
    ROSACEAX Rosaceae, RUMEOXYR Rumex/Oxyria, SANGUI Sanguisorba, SXFRACER Saxifraga cernua,
    SXFRAHIE Saxifraga hieracifolia, SXFRAOPP Saxifraga oppositifolia, SXFRATRI Saxifraga tricuspidata,
    SXFRAGAX Saxifragaceae, SCROPHUL Scrophulariaceae, SELAGINE Selaginella, TSUGHETE Tsuga heterophylla,
    TSUGMERT Tsuga mertensiana, TSUGAX Tsuga, URTICACX Urticaceae"""
)
# Most of its analysts count only the first of each. So the others tell who counted, more than what grew.
POLLEN_WHOLES = {
    "ACERX": ["ACNEGUNA", "ACPENSYL", "ACRUBRUM", "ACSACNUM", "ACSACRUM"],
    "ALNUSX": ["ALCRISPA", "ALRUBRA", "ALRUGOSA"],
    "ERICACEX": ["ERILEDCH", "ERIVACCI", "ERICALES"],
    "FRAXINUX": ["FRAXNIGR", "FRAXPNAM"],
    "JUGLANSX": ["JUGCINER", "JUGNIGRA"],
    "LYCOPODX": ["LYCOANNO", "LYCOCLAV", "LYCOCOMP", "LYCOSELA"],
    "PICEAX": ["PICGLAUC", "PICMARIA"],
    "PINUSX": ["PINDIPLO", "PINHAPLO"],
    "POLYGONMX": ["POLYGBIS", "POLYGVIV"],
    "RUMEOXYR": ["RUMEX", "OXYRIA"],
    "SXFRAGAX": ["SXFRACER", "SXFRAHIE", "SXFRAOPP", "SXFRATRI"],
}
TESTATE_NAMES = _table(
    """ALA.MIL Alabasta militaris, AMP.WRI Amphitrema wrightianum/stenostoma, ARC.ARE Arcella arenaria,
    ARC.ART Arcella artocrea, ARC.CAT Arcella catinus, ARC.DIS Arcella discoides, ARC.FLA Archerella flavum,
    ARC.GIB Arcella gibbosa, ARC.HEM Arcella hemisphaerica, ARC.VUL Arcella vulgaris,
    ARG.DEN Argynnia dentistoma/vitraea, ASS.MUS Assulina muscorum, ASS.SEM Assulina seminulum,
    BUL.IND Bullinularia indica, CEN.ACU Centropyxis aculeata, CEN.AER Centropyxis aerophila,
    CEN.CAS Centropyxis cassis, CEN.ECO Centropyxis ecornis, CEN.PLA Centropyxis platystoma,
    CON.PON Conicocassis pontigulasiformis, COR.TRI Corythion/Trinema, CRY.OVI Cryptodifflugia oviformis,
    CRY.SAC Cryptodifflugia sacculus, CYC.ARC Cyclopyxis arcelloides, CYP.AMP Cyphoderia ampulla,
    DIF.ACU Difflugia acuminata, DIF.BAC Difflugia bacillifera, DIF.GLO Difflugia globulosa,
    DIF.GRA Difflugia gramen, DIF.LAB Difflugia labiosa, DIF.LEI Difflugia leidyi, DIF.LUC Difflugia lucida,
    DIF.OBL Difflugia oblonga, DIF.OVI Difflugia oviformis, DIF.PRI Difflugia pristis, DIF.PUL Difflugia pulex,
    DIF.RUB Difflugia rubescens, DIF.URC Difflugia urceolata, EUG.CIL Euglypha ciliata, EUG.ROT Euglypha rotunda,
    EUG.STR Euglypha strigosa, EUG.TUB Euglypha tuberculata, GIB.TUB Nebela tubulosa,
    HEL.PET Heleopera petricola, HEL.ROS Heleopera rosea, HEL.SPH Heleopera sphagni, HEL.SYL Heleopera sylvatica,
    HYA.ELE Hyalosphenia elegans, HYA.MIN Hyalosphenia minuta, HYA.PAP Hyalosphenia papilio,
    HYA.SUB Hyalosphenia subflava, LES.EPI Lesquereusia epistomium, LES.SPI Lesquereusia spiralis,
    NEB.BAR Nebela barbata, NEB.COL Nebela collaris, NEB.FLA Nebela flabellulum, NEB.MIN Nebela minor,
    NEB.PEN Nebela penardiana, NEB.TIN Nebela tincta, PAD.LAG Padaungiella lageniformis,
    PAD.WAI Padaungiella wailesi, PAR.IRR Paraquadrula irregularis, PHR.ACR Phryganella acropodia,
    PHY.GRI Physochila griseola, PLA.CAR Planocarina carinata, PLA.MAR Planocarina marginata,
    PLA.SPI Placocista spinosa, PLAGIO Plagiopyxis, PSE.FAS Pseudodifflugia fascicularis,
    PSE.FUL Pseudodifflugia fulva, PYXI Pyxidicula, QUA.SYM Quadrulella symmetrica, SPH.LEN Sphenoderia,
    TRA.DEN Tracheleuglypha dentata, TRI.ARC Trigonopyxis arcula, WAI.EBO Wailesella eboracensis"""
)
TESTATE_RECODED = {"NEB.MIL": "ALA.MIL", "NEB.CAR": "PLA.CAR", "PSY.GRI": "PHY.GRI", "SPHENO": "SPH.LEN"}
# The European table has only the first of each, as a type that holds the others.
TESTATE_TYPES = [
    ["ARC.ARE", "ARC.ART", "ARC.CAT"],
    ["CEN.AER", "CEN.CAS", "CEN.PLA"],
    ["CYC.ARC", "DIF.GLO", "PHR.ACR"],
    ["DIF.LUC", "DIF.PRI"],
    ["DIF.OBL", "DIF.BAC", "DIF.RUB"],
    ["EUG.CIL", "EUG.STR"],
    ["EUG.ROT", "EUG.TUB"],
    ["HEL.PET", "HEL.SPH"],
    ["PAD.LAG", "PAD.WAI"],
    ["PLA.CAR", "PLA.MAR"],
]
