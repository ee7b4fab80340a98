"""Every form that Fisher's and McNemar's tests take."""

import direct_calls

MINLIKE_MIDP = {"two_sided": "minlike", "midp": True}
FORMS = [*direct_calls.FORMS, MINLIKE_MIDP]
