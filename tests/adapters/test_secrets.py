"""Security settings that do not hang together, and secrets in errors and logs."""

import json
import logging

import pytest

import rebatch
from rebatch.adapters.settings import Settings, load_settings
from rebatch.cli.logs import ServiceFormatter


@pytest.mark.parametrize(
    ("variables", "error"),
    [
        ({"KAFKA_USERNAME": "agent"}, "REBATCH_KAFKA_PASSWORD: is required with REBATCH_KAFKA_USERNAME"),
        ({"KAFKA_PASSWORD": "s3cret"}, "REBATCH_KAFKA_USERNAME: is required with REBATCH_KAFKA_PASSWORD"),
        ({"KAFKA": "agent:s3cret@127.0.0.1:9092"}, "REBATCH_KAFKA: must be host:port$"),
        ({"KAFKA_CA": __file__}, "REBATCH_KAFKA_CA: .* must hold certificates in PEM"),
        ({"KAFKA_CERT": __file__}, "REBATCH_KAFKA_CERT: .* must be a matching pair in PEM"),
        ({"KAFKA_CA": "missing.pem"}, "REBATCH_KAFKA_CA: Path does not point to a file"),
        ({"REDIS_CA": __file__}, "REBATCH_REDIS: must begin with rediss://"),
        ({"REDIS": "http://:s3cret@127.0.0.1"}, "REBATCH_REDIS: must be a URL"),
    ],
)
def test_a_bad_setting_is_named_and_its_secret_is_not(monkeypatch, variables, error):
    for name, value in variables.items():
        monkeypatch.setenv(f"REBATCH_{name}", value)

    with pytest.raises(rebatch.InputError, match=error) as raised:
        load_settings()
    assert "s3cret" not in str(raised.value)


def test_secrets_are_hidden_in_messages_and_tracebacks_however_they_are_quoted():
    settings = Settings(redis="redis://:p%40ss@127.0.0.1", token="tö\\ken")
    fault = ValueError("p@ss")
    arguments = "redis://:p%40ss@127.0.0.1", "tö\\ken", "tö\\ken".encode()
    record = logging.LogRecord("library", logging.ERROR, "", 0, "%s %r %s", arguments, (ValueError, fault, None))

    text, line = (ServiceFormatter(settings.secrets, as_json=it).format(record) for it in (False, True))

    message, error = "redis://:[hidden]@127.0.0.1 '[hidden]' b'[hidden]'", "ValueError: [hidden]"
    assert text.endswith(f"ERROR {message}\n{error}")
    assert (json.loads(line)["message"], json.loads(line)["error"]) == (message, error)
