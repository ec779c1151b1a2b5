"""The tables `[archive]` and `[mqtt]` of a deployment. A file is found from the deployment's."""

import re
from pathlib import Path
from typing import Self

from pydantic import Field, field_validator, model_validator

from windmesh.wind.settings import Settings

PASSWORD_VARIABLE = "WINDMESH_MQTT_PASSWORD"
_BROKER = re.compile(r"(mqtts?)://([\w.-]+|\[[0-9a-fA-F:]+\])(?::(\d{1,5}))?/?", re.ASCII)
_USUAL_PORTS = {"mqtt": 1883, "mqtts": 8883}
_FILTER = re.compile(r"(?:(?:[^/+#\0]*|\+)/)*(?:[^/+#\0]*|[+#])")


class ArchiveSettings(Settings):
    file: Path | None = Field(
        default=None,
        description="Where a star's hub keeps the record. Default: archive.sqlite in its state "
        "folder.",
    )
    max_mb: float | None = Field(
        default=None,
        ge=0.1,
        description="The size in MB at which the oldest steps make room for new ones. Default: "
        "nothing is ever removed.",
    )


class MqttSettings(Settings):
    broker: str | None = Field(
        default=None, description="mqtts://HOST:PORT with TLS, or mqtt://HOST:PORT without."
    )
    subscribe: tuple[str, ...] = Field(
        default=(), description="The topics on which a star's messages arrive; + and # match many."
    )
    f_port: int | None = Field(
        default=None,
        ge=1,
        le=223,
        description="The LoRaWAN port of those messages. Default: any.",
    )
    publish: str | None = Field(
        default=None, description="The topic under which forecasts are published, as TOPIC/SITE."
    )
    username: str | None = Field(default=None, description="The hub's name at the broker.")
    client_id: str | None = Field(
        default=None,
        description="The name of its session. Default: one made from the computer's name and the "
        "deployment's path.",
    )
    password_file: Path | None = Field(
        default=None,
        description=f"A file that holds the password. Default: the variable {PASSWORD_VARIABLE}.",
    )
    ca_file: Path | None = Field(
        default=None, description="The authorities to trust for TLS. Default: the system's."
    )
    cert_file: Path | None = Field(
        default=None, description="The hub's certificate and its key, if the broker asks for one."
    )

    @field_validator("broker")
    @classmethod
    def _is_an_address(cls, text: str | None) -> str | None:
        if text is not None:
            found = _BROKER.fullmatch(text)
            if not found or not 0 < int(found[3] or 1) < 2**16:
                raise ValueError("it should be as mqtts://broker.example or mqtt://127.0.0.1:1883")
        return text

    @field_validator("subscribe", mode="before")
    @classmethod
    def _one_topic_will_do(cls, topics: object) -> object:
        return (topics,) if isinstance(topics, str) else topics

    @field_validator("subscribe")
    @classmethod
    def _are_filters(cls, topics: tuple[str, ...]) -> tuple[str, ...]:
        if not all(topic and _FILTER.fullmatch(topic) for topic in topics):
            raise ValueError("in a topic, + stands for one whole level, and # for all that follow")
        return topics

    @field_validator("publish")
    @classmethod
    def _is_a_topic(cls, topic: str | None) -> str | None:
        if topic is not None and not re.fullmatch(r"[^+#\0]+", topic):
            raise ValueError("it should be a topic without + or #, as windmesh/forecasts")
        return topic and topic.rstrip("/")

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.broker is None:
            if self.subscribe or self.publish:
                raise ValueError("the key 'broker' is missing")
        elif not (self.subscribe or self.publish):
            raise ValueError("give it topics to `subscribe` to, or one to `publish` under")
        elif (self.ca_file or self.cert_file) and not self.uses_tls:
            raise ValueError("a certificate is of use only with TLS: begin `broker` with mqtts://")
        if self.password_file and self.username is None:
            raise ValueError("a password needs a `username`")
        return self

    @property
    def uses_tls(self) -> bool:
        return str(self.broker).startswith("mqtts:")

    @property
    def host_and_port(self) -> tuple[str, int]:
        found = _BROKER.fullmatch(str(self.broker))
        assert found
        return found[2].strip("[]"), int(found[3] or _USUAL_PORTS[found[1]])
