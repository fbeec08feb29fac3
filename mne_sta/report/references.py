"""The published methods that a methods paragraph may cite."""

REFERENCES = {
    "Chen & Qin, 2010": "Chen SX, Qin YL (2010). A two-sample test for high-dimensional data with "
    "applications to gene-set testing. Annals of Statistics 38, 808–835.",
    "Crawford & Garthwaite, 2002": "Crawford JR, Garthwaite PH (2002). Investigation of the single "
    "case in neuropsychology: confidence limits on the abnormality of test scores and test score "
    "differences. Neuropsychologia 40, 1196–1208.",
    "Crawford, Garthwaite & Ryan, 2011": "Crawford JR, Garthwaite PH, Ryan K (2011). Comparing a "
    "single case to a control sample: testing for neuropsychological deficits and dissociations "
    "in the presence of covariates. Cortex 47, 1166–1178.",
    "Crawford & Howell, 1998": "Crawford JR, Howell DC (1998). Comparing an individual's test "
    "score against norms derived from small samples. The Clinical Neuropsychologist 12, 482–486.",
    "Desikan et al., 2006": "Desikan RS, et al. (2006). An automated labeling system for "
    "subdividing the human cerebral cortex on MRI scans into gyral based regions of interest. "
    "NeuroImage 31, 968–980.",
    "Fischl et al., 1999": "Fischl B, Sereno MI, Tootell RBH, Dale AM (1999). High-resolution "
    "intersubject averaging and a coordinate system for the cortical surface. Human Brain Mapping "
    "8, 272–284.",
    "Freedman & Lane, 1983": "Freedman D, Lane D (1983). A nonstochastic interpretation of "
    "reported significance levels. Journal of Business & Economic Statistics 1, 292–298.",
    "Gramfort et al., 2013": "Gramfort A, et al. (2013). MEG and EEG data analysis with "
    "MNE-Python. Frontiers in Neuroscience 7, 267.",
    "Janati et al., 2020": "Janati H, Cuturi M, Gramfort A (2020). Spatio-temporal alignments: "
    "optimal transport through space and time. Proceedings of AISTATS, PMLR 108, 1695–1704.",
    "Lee & Seung, 1999": "Lee DD, Seung HS (1999). Learning the parts of objects by non-negative "
    "matrix factorization. Nature 401, 788–791.",
    "Luck et al., 2021": "Luck SJ, Stewart AX, Simmons AM, Rhemtulla M (2021). Standardized "
    "measurement error: a universal metric of data quality for averaged event-related potentials. "
    "Psychophysiology 58, e13793.",
    "Maris & Oostenveld, 2007": "Maris E, Oostenveld R (2007). Nonparametric statistical testing "
    "of EEG- and MEG-data. Journal of Neuroscience Methods 164, 177–190.",
    "Roy & Bargmann, 1958": "Roy SN, Bargmann RE (1958). Tests of multiple independence and the "
    "associated confidence bounds. Annals of Mathematical Statistics 29, 491–503.",
    "Westfall & Young, 1993": "Westfall PH, Young SS (1993). Resampling-Based Multiple Testing. "
    "New York: Wiley.",
}


def cited_in(text: str) -> list[str]:
    """Return the references that this text cites."""
    return [reference for citation, reference in REFERENCES.items() if citation in text]
