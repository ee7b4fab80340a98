"""One module for each method or family of methods, and the registry of them. Private."""

from exactdb.methods import multinomial
from exactdb.methods.direct import asymptotic, fisher, mcnemar, melded, miettinen_nurminen
from exactdb.methods.plain import binomial, common_effect, homogeneity
from exactdb.methods.unconditional import (
    borr,
    boschloo,
    csm,
    paired_score,
    santner_snell,
    score,
    user_function,
    wald,
    wang,
)
from exactdb.question.catalog import register, register_model
from exactdb.question.models.rates import ONE_GROUP, PERSON_TIME
from exactdb.question.models.strata import STRATA
from exactdb.question.models.two_groups import TWO_GROUPS

# The first of each sampling model is its default.
register(
    score.SCORE,
    *wald.RECORDS,
    santner_snell.SANTNER_SNELL,
    *boschloo.RECORDS,
    *paired_score.RECORDS,
    *csm.RECORDS,
    borr.BORR,
    *wang.RECORDS,
    fisher.FISHER,
    melded.MELDED,
    mcnemar.MCNEMAR,
    *asymptotic.RECORDS,
    miettinen_nurminen.MIETTINEN_NURMINEN,
)
TWO_GROUPS.for_functions = user_function.USER_FUNCTION
register_model(multinomial.MULTINOMIAL, *multinomial.RECORDS)
register_model(STRATA, *common_effect.RECORDS, *homogeneity.RECORDS)
register_model(ONE_GROUP, binomial.BINOMIAL)
register_model(PERSON_TIME, binomial.POISSON)
