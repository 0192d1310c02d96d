import pytest

from sweepfuse.pipeline import Config
from sweepfuse.pipeline.cli.options import COMMON, LIVE, to_config
from sweepfuse.pipeline.config.errors import settings_of
from sweepfuse.pipeline.config.files import presets
from sweepfuse.tools.settings_manual import MANUAL, manual


@pytest.mark.parametrize("name", ["microscope", "motorised", "fluorescence", "macro"])
def test_presets_load(name):
    assert name in presets()
    assert Config.load(name).registration.gain == (name != "fluorescence")


def test_every_setting_is_described_and_every_flag_names_one():
    settings = dict(settings_of(Config))
    assert [key for key, field in settings.items() if not field.description] == []
    assert {flag.setting for flag in COMMON + LIVE} <= set(settings)


def test_flags_override_set_which_overrides_the_config():
    sets = ("decide.window=9", "registration.model=none")
    config = to_config({"config": "macro", "sets": sets, "registration__model": "shift"})
    assert (config.fuse.memory, config.decide.window, config.registration.model) == (
        1024,
        9,
        "shift",
    )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"decide.windwo": 3}, "no setting 'decide.windwo'. Did you mean 'decide.window'"),
        ({"window": 3}, "Did you mean 'decide.window'"),
        ({"register.model": "none"}, "Did you mean 'registration.model'"),
        ({"decide.window": 4}, "decide.window cannot be 4: it must be odd"),
        ({"capture.z_step": "0,5"}, "decimal point: 0.5"),
        ({"capture.fps": "nan"}, "finite"),
        ({"decide": 3}, "group of settings"),
        ({"version": 2}, "Upgrade"),
    ],
)
def test_a_wrong_setting_is_named_with_its_likely_fix(changes, message):
    with pytest.raises(ValueError, match=message):
        Config().updated(changes)


def test_the_manual_of_settings_is_up_to_date():
    assert MANUAL.read_text("utf-8") == manual(), "run: python tools/dev.py run settings_manual"
