"""State-dependent coefficient forms: state in, A(x) and B(x) out."""

from fsw.sdc import euler, gibbs, mrp, quaternion, quaternion7, quaternion_rate
from fsw.sdc.form import Form

FORMS: dict[str, Form] = {
    form.name: form
    for form in (
        quaternion.FORM,
        quaternion_rate.FORM,
        quaternion7.FORM,
        mrp.FORM,
        euler.FORM,
        *gibbs.FORMS,
    )
}
