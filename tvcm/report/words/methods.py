"""What there is to say about each method: a line, a paragraph for a paper, its notes and its warnings."""

from tvcm.analysis.fitted_model import FittedModel
from tvcm.estimands.evaluate import evaluate
from tvcm.estimands.fit_checks import MIN_EFFECTIVE_SUBJECTS
from tvcm.report.words import censoring
from tvcm.report.words.names import METHOD_NAMES, Names, number, percent
from tvcm.report.words.phrases import subgroup
from tvcm.request.display import Display
from tvcm.request.notes import Note
from tvcm.request.query import Query
from tvcm.text import count as counted

CITATION = (
    "Wang Y, Nan B, Kalbfleisch JD (2024). Kernel estimation of bivariate time-varying coefficient model for "
    "longitudinal data with terminal event. Journal of the American Statistical Association 119, 1102–1111."
)
_OF_IMPUTATION = (
    "Dempsey W, McCullagh P (2018). Survival models and health sequences. Lifetime Data Analysis 24, 550–584.",
    "Kong S, Nan B, Kalbfleisch JD, Saran R, Hirth R (2018). Conditional modeling of longitudinal data with terminal "
    "event. Journal of the American Statistical Association 113, 357–368.",
    "Rubin DB (1987). Multiple Imputation for Nonresponse in Surveys. Wiley.",
)
EFFECT_WORDS = {
    "surface": "varying with both times",
    "time": "varying with time since entry",
    "time_to_event": "varying with time before the event",
    "constant": "constant",
}
_CHANGING_COVARIATES = (
    "Covariates that change within a subject had working independence, which does not allow for dropout."
)


def citations(fitted: FittedModel) -> str:
    return " ".join([CITATION, *(_OF_IMPUTATION if fitted.imputation else ())])


def effect_words(effect: str, names: Names) -> str:
    return f"varying with {names.clock}" if effect == "time" else EFFECT_WORDS[effect]


def sentence(fitted: FittedModel) -> str:
    name = METHOD_NAMES[fitted.smoothing.method]
    if fitted.bandwidth is None:
        family = "" if fitted.smoothing.family == "gaussian" else f", {fitted.smoothing.family} family"
        if bounds := fitted.cohort.bounds:
            family += f" from {bounds[0]:g} to {bounds[1]:g}"
        imputed = ", with the censored subjects' event times imputed" if fitted.imputation else ""
        return f"{name}{family}{imputed}."
    how = "as given" if fitted.search is None else "by cross-validation"
    if fitted.search and fitted.search.best != fitted.bandwidth:
        how = f"undersmoothed from {number(fitted.search.best)}"
    return f"{name}, bandwidth {Names.of(fitted, Display()).time(fitted.bandwidth, 3)} ({how})."


def notes(fitted: FittedModel, names: Names | None = None) -> list[Note]:
    if fitted.kernel:
        return _kernel_notes(fitted)
    names = names or Names.of(fitted, Display())
    terms = []
    for term, taken in evaluate(fitted, Query("freedom")).parts["places"].rows.iterrows():
        parts = [f"{value:.1f} {place}" for place, value in taken.iloc[1:].items() if value >= 0.5]
        where = ", ".join(parts).replace("whole course", "over the whole course")
        label = names.say(term) if term in names.terms else names.labels.covariate(str(term))
        terms.append(f"{label} {taken.sum():.1f}{f' (of which {where})' if where else ''}")
    why = f" It is the simpler one, because {fitted.why_exchangeable}." if fitted.why_exchangeable else ""
    covariance = Note("covariance", f"The equations have {_covariance(fitted)}.{why}")
    freedom = Note("freedom", f"Degrees of freedom: {'; '.join(terms)}.")
    return [*_constant_edges(fitted, names), *_imputed(fitted, names), covariance, freedom]


def _imputed(fitted: FittedModel, names: Names) -> list[Note]:
    if fitted.imputation:
        flow = "The flow of rows therefore still lists the censored as left out."
        return [
            Note("censoring", f"{censoring.counts(fitted.imputation, names)} {flow} {censoring.assumptions(names)}")
        ]
    return [Note("censoring", censoring.nothing_imputed(names))] if fitted.with_censored else []


def _constant_edges(fitted: FittedModel, names: Names) -> list[Note]:
    found = []
    for edge in fitted.spline.constant_edges if fitted.spline else ():
        where = (
            f"up to {names.duration(edge.width, 3)} {'before' if edge.before_event else 'after'}"
            if edge.width
            else "at"
        )
        text = (
            f"The response is {fitted.measures[0].of_mean(edge.value):g} in all {counted(edge.rows, 'row')} {where} "
            f"{names.the_event if edge.before_event else 'entry'}. That is its mean there in totals and pooled "
            "curves, and the curves are fitted to the other rows."
        )
        found.append(Note("method", text))
    return found


def _kernel_notes(fitted: FittedModel) -> list[Note]:
    kernel = fitted.kernel
    assert kernel
    found = []
    steps = {"the bandwidth search": kernel.search and kernel.search.binned, "residuals": kernel.binned_residuals}
    if used := " and ".join(step for step, is_binned in steps.items() if is_binned):
        text = f"Binned sums were used for {used}. The estimates are exact at the bandwidth in use."
        found.append(Note("binning", text))
    if kernel.widened:
        text = f"For the residuals of {counted(kernel.widened, 'visit')}, a thin window was widened."
        found.append(Note("bandwidth", text))
    return found


def paragraph(fitted: FittedModel, names: Names, level: float) -> str:
    account, effects = fitted.cohort.account, ", ".join(list(names.terms.values())[1:])
    opening = (
        f"We modelled {'' if fitted.link == 'identity' else 'the '}{names.modelled}"
        f"{f' on {effects}' if effects else ''} with coefficients that may vary with {names.clock} and time before "
        f"{names.the_event} (Wang, Nan and Kalbfleisch 2024), using the "
        f"{counted(account.rows_used, 'observation')} of the {counted(account.subjects_used, 'subject')} "
        f"whose {names.event} was observed."
    )
    if rules := subgroup(fitted.cohort.data):
        opening += f" {rules}"
    if names.is_age:
        opening += " Age was the time scale: subjects contributed from the age of their first visit."
    describe = _kernel_paragraph if fitted.kernel else _adaptive_paragraph
    closing = (
        f"Estimates that rest on fewer than {MIN_EFFECTIVE_SUBJECTS} effective subjects, or lie outside the times at "
        "which a group was seen, are not drawn."
    )
    return " ".join(
        [
            opening,
            *describe(fitted, names, level),
            *_pools_and_controls(fitted, names),
            closing,
            *(note.text for note in notes(fitted) if note.kind == "binning"),
        ]
    )


def _pools_and_controls(fitted: FittedModel, names: Names) -> list[str]:
    said = []
    if cause := fitted.cohort.cause:
        said.append(f'The cause ("{cause.name}") was a categorical covariate, and each was pooled by itself.')
    if names.of_samples:
        said.append(
            "Each subject was measured once, so pooled curves are means over the times of the samples, and compare "
            "different people."
        )
    said.append(
        "In any comparison with controls, those still event-free at an event took its time as their index time, as in "
        "a nested case-control study, and were fitted by the adaptive method with errors joined person by person."
    )
    return said


def _adaptive_paragraph(fitted: FittedModel, names: Names, level: float) -> list[str]:
    spline = fitted.spline
    assert spline
    cluster = fitted.cohort.data.cluster
    kinds = zip(names.terms.values(), fitted.effects, strict=True)
    limited = [f"{term} as {effect_words(effect, names)}" for term, effect in kinds if effect != "surface"]
    link = {
        "identity": "",
        "logit": ", a logit link",
        "log": f", a log link, a variance proportional to the mean to the power {spline.variance_power:.2f}",
    }[fitted.link]
    if bounds := fitted.cohort.bounds:
        link = (
            f", a logit link for the mean's place between {bounds[0]:g} and {bounds[1]:g} (a fractional logit; Papke "
            "and Wooldridge 1996)"
        )
    tests = f"are score tests with the {'cluster' if cluster else 'subject'}s' signs flipped at random"
    if spline.imputation:
        tests = "use that deviation too, over all but the latest tenth of the observed event times"
    return [
        "Coefficients were estimated by tvcm's adaptive method, an extension that is not part of that paper: penalised "
        "generalised estimating equations (GEE; Liang and Zeger 1986) with a Gaussian-process basis in both times and "
        f"at the {'edge' if names.is_age else 'edges at entry and'} at the event, and smoothing by restricted "
        "maximum likelihood (Wood 2011), "
        f"with {sum(spline.edf.values()):.1f} effective degrees of freedom in all.",
        *([f"We took the effect of {', '.join(limited)}."] if limited else []),
        *_curves(fitted, names),
        f"The equations had marginal means{link} and {_covariance(fitted)}.",
        *([_CHANGING_COVARIATES] if spline.has_changing_covariates else []),
        "Visits were assumed to be missing at random, given the subject's earlier values, the covariates and the event "
        "time."
        if spline.correlation is None
        else "Attendance was assumed not to depend on the response, given the covariates and the event time.",
        *_imputation(fitted, names),
        *_sampling(fitted),
        f"Pointwise {percent(level)} confidence intervals use the Bayesian covariance of a penalised spline, with a "
        f"{'cluster-robust' if cluster else 'subject-clustered'} sandwich for its sampling part.",
        *_corrections(fitted),
        "Simultaneous confidence bands use the largest standardised deviation under that covariance.",
        f"Tests {tests}, and are not adjusted for one another.",
    ]


def _curves(fitted: FittedModel, names: Names) -> list[str]:
    said = []
    for covariate in fitted.cohort.covariates:
        label = names.labels.covariate(covariate.name)
        if covariate.is_clock:
            said.append(
                f"From the time of {label}, the model added a jump and a penalised cubic spline in the logarithm of "
                "the time since. Those who had it were chosen for it, so this is no causal effect."
            )
        elif covariate.curve:
            said.append(f"The effect of {label} was a penalised cubic spline, the same at all times.")
    return said


def _imputation(fitted: FittedModel, names: Names) -> list[str]:
    imputation = fitted.imputation
    if imputation is None:
        return []
    hazards = "cause-specific proportional hazards" if fitted.cohort.cause else "proportional hazards"
    return [
        f"We also used {counted(imputation.censored, 'subject')} censored before "
        f"{names.moment(imputation.horizon, 3)}, by multiple imputation of their event times up to that horizon "
        f"({imputation.imputations} imputations, seed {fitted.smoothing.seed}), pooled by Rubin's rules (Rubin 1987).",
        "Each time was drawn from its distribution given the subject's values and censoring time, by Bayes's rule, "
        f"from the fitted model of the values given the event time and a piecewise exponential model with {hazards} "
        "(compare Kong et al. 2018; Dempsey and McCullagh 2018). That distribution was recalibrated on the outcomes "
        "that followed other visits, and the draws alternated with refits.",
        censoring.assumptions(names),
    ]


def _corrections(fitted: FittedModel) -> list[str]:
    """For small samples."""
    assert fitted.spline
    spent = "edf" if fitted.spline.correlation is None else "edf/2"
    factor = (
        f"The sandwich was multiplied by n/(n − {spent}), at most 2, for n subjects and edf effective degrees of "
        "freedom"
    )
    if not fitted.spline.adjusts_for_leverage:
        return [f"{factor}."]
    clustered = ", with n divided by the clusters' design effect" if fitted.cohort.data.cluster else ""
    return [
        f"{factor} beyond each term's constant{clustered}.",
        "It was also adjusted for leverage (CR2), and t quantiles had at most Satterthwaite's degrees of freedom (Bell "
        "and McCaffrey 2002).",
    ]


def _sampling(fitted: FittedModel) -> list[str]:
    data = fitted.cohort.data
    said = []
    if data.weights:
        said.append(
            f'Each subject\'s sampling weight ("{data.weights}") was applied in the fit, the pooled curves, the '
            "observed means and the controls. Counts of subjects are unweighted, and effective numbers are Kish's."
        )
    if data.cluster:
        said.append(
            f'Subjects were clustered by "{data.cluster}": clusters took the place of subjects in the smoothing, the '
            "sandwich, its degrees of freedom and the tests."
        )
    return said


def _covariance(fitted: FittedModel) -> str:
    spline = fitted.spline
    assert spline
    if spline.correlation is not None:
        return f"an exchangeable working correlation ({spline.correlation:.2f})"
    shapes = f", {spline.random_shapes} random shapes in the two times" if spline.random_shapes else ""
    serial = "two serial processes" if spline.serial_processes > 1 else "a serial process"
    return f"a working covariance of individual courses (a random level{shapes}, {serial} and noise)"


def _kernel_paragraph(fitted: FittedModel, names: Names, level: float) -> list[str]:
    kernel = fitted.kernel
    assert kernel
    smoothing = fitted.smoothing
    search = kernel.search
    bandwidth = names.time(fitted.bandwidth or 0, 3)
    text = [
        f"Coefficients were estimated by local {'quadratic' if kernel.degree else 'constant'} least squares with a "
        "bivariate Gaussian kernel cut off at its 95% disc."
    ]
    if search is None:
        text.append(f"The bandwidth was set to {bandwidth}.")
    else:
        folds = (
            "leave-one-subject-out" if smoothing.folds >= len(fitted.cohort.event_times) else f"{smoothing.folds}-fold"
        )
        fit = ("constant", "linear")[kernel.residual_degree]
        text.append(
            f"Subject-level {folds} cross-validation of the local {fit} fit, over "
            f"{counted(len(search.grid), 'bandwidth')} from {number(search.grid[0])} to {number(search.grid[-1])}, "
            f"chose {names.time(search.best, 3)}."
        )
        if smoothing.undersmooths and smoothing.gamma:
            n = fitted.cohort.population
            text.append(f"This was undersmoothed by n^(−{smoothing.gamma:g}), with n = {n:,}, to {bandwidth}.")
    quantiles = "normal quantiles"
    if kernel.degree:
        quantiles = (
            "leave-one-visit-out local linear residuals and t quantiles on the effective number of subjects (robust "
            "bias correction, after Calonico, Cattaneo and Farrell 2018)"
        )
    return [
        *text,
        f"Pointwise {percent(level)} confidence intervals use the subject-clustered sandwich, with {quantiles}.",
        "Simultaneous confidence bands and tests use the largest standardised deviation under Gaussian multipliers on "
        "each subject's influence. Tests come from the bias-corrected fit, and are not adjusted for one another.",
    ]
