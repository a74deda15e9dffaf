"""The one table of the kinds of method that a spec can name."""

from mcbreaks.methods.bai_perron.spec_kinds import BaiPerronDates, BaiPerronSelection, BaiPerronTest
from mcbreaks.methods.iv.spec_kinds import IVTest
from mcbreaks.methods.joint.spec_kinds import JointLaw, JointSelection, JointTest
from mcbreaks.methods.kind import Statistic
from mcbreaks.methods.limit.supf_law import SupFLaw
from mcbreaks.methods.smooth_transition.spec_kinds import SmoothTransitionSelection

KINDS: dict[str, type[Statistic]] = {
    "supf-law": SupFLaw,
    "bai-perron": BaiPerronTest,
    "bai-perron-selection": BaiPerronSelection,
    "bai-perron-dates": BaiPerronDates,
    "smooth-transition": SmoothTransitionSelection,
    "joint": JointTest,
    "joint-selection": JointSelection,
    "joint-law": JointLaw,
    "iv": IVTest,
}
