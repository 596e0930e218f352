import click
import pytest
from click.testing import CliRunner

from moorage.cli.console import handle_errors
from moorage.cli.settings import read_settings, settings_options
from moorage.daemon.settings import DaemonSettings


def read(*flags, env=None):
    """The settings, or the text of the error."""
    found = []

    @click.command()
    @settings_options(DaemonSettings)
    def command(**options):
        with handle_errors():
            found.append(read_settings(DaemonSettings, options))

    result = CliRunner().invoke(command, list(map(str, flags)), env=env, catch_exceptions=False)
    return found[0] if found else result.output


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_flags_beat_variables_which_beat_the_file(tmp_path, encoding):
    file = tmp_path / "moorage.toml"
    text = 'topic-prefix = "file"\nsnapshot_events = 1\nmetrics_pools = 1\nurl = "http://x"\n'
    file.write_text(text, encoding=encoding, newline="\r\n")
    env = {
        "MOORAGE_CONFIG": str(file),
        "MOORAGE_SNAPSHOT_EVENTS": "2",
        "MOORAGE_METRICS_POOLS": "2",
    }

    settings = read("--metrics-pools", 3, env=env)

    assert (settings.topic_prefix, settings.snapshot_events, settings.metrics_pools) == (
        "file",
        2,
        3,
    )


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--listen", "0.0.0.0:8640"], "needs a token"),
        (["--listen", "[::]:8640", "--token", " "], "needs a token"),
        (["--listen", "8640"], "is not HOST:PORT"),
        (["--kafka", ""], "is not HOST:PORT"),
        (["--default-policy", "firstfit"], "did you mean 'first-fit'"),
        (["--snapshot-events", "many"], "--snapshot-events (MOORAGE_SNAPSHOT_EVENTS)"),
        (["--sasl-username", "app", "--sasl-password", "hunter2"], "needs security_protocol"),
        (["--token", "hunter2é"], "ASCII"),
        (["--retention-s", "60", "--kafka", "127.0.0.1:1"], "set retention.ms"),
        (["--ssl-cafile", "missing.pem"], "there is no file"),
    ],
)
def test_a_bad_setting_is_named_and_no_secret_is(flags, message):
    output = read(*flags)
    assert message in output
    assert "hunter2" not in output


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('topic_prefx = "a"', "did you mean 'topic_prefix'"),
        ("partitions = 0", "moorage.toml: partitions:"),
        ("kafka = localhost", "line 1"),
    ],
)
def test_a_bad_file_is_named(tmp_path, text, message):
    (tmp_path / "moorage.toml").write_text(text)
    assert message in read("--config", tmp_path / "moorage.toml")
