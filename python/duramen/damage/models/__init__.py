"""The built-in models. All that is particular to one is in its own folder."""

from duramen.damage.model import Model
from duramen.damage.models.canadian.model import Canadian
from duramen.damage.models.gamma.model import GammaProcess
from duramen.damage.models.us.model import US

#: Those that a calibration may hold by name, in the order of every table.
MODELS: dict[str, type[Model]] = {kind.model_key: kind for kind in (US, Canadian, GammaProcess)}
LABELS = {key: model.model_label for key, model in MODELS.items()} | {"bma": "Average"}
