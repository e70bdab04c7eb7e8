import pytest

from hazefield.storage.s3 import S3Store


def test_an_endpoint_without_tls_names_the_variable_that_allows_it(seaweed, monkeypatch):
    for variable, value in seaweed.environment.items():
        monkeypatch.setenv(variable, value)
    monkeypatch.delenv("AWS_ALLOW_HTTP")
    with pytest.raises(OSError, match="set AWS_ALLOW_HTTP=true"):
        S3Store(seaweed.new_store()).get("absent")
