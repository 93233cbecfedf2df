"""The site file's [page] section."""

from dataclasses import dataclass, field
from ipaddress import ip_address
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from acquisition.errors import InputError
from monitor.config.section import Name, Section, SitePath, read_secret

_MIN_TOKEN_LENGTH = 8
Role = Literal["viewer", "operator"]


@dataclass(frozen=True)
class User:
    name: str
    role: Role
    token: str = field(repr=False)


def is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ip_address(host).is_loopback
    except ValueError:
        return False


class UserSettings(Section):
    name: Name
    """The name under which the log has what this person does."""
    role: Role = "viewer"
    """A viewer can change nothing. An operator can acknowledge alerts, plan works and begin a deployment."""
    token_env: str | None = None
    """The environment variable that holds this person's token, of at least 8 characters."""
    token_file: SitePath | None = None
    """The file that holds it."""

    @model_validator(mode="after")
    def _require_token(self) -> Self:
        if not (self.token_env or self.token_file):
            raise ValueError(f"{self.name} needs a token: give token_env or token_file")
        return self


class PageSettings(Section):
    enabled: bool = True
    """Whether `groundhum run` serves the page."""
    host: str = "127.0.0.1"
    """The address to listen on. Any address but loopback needs a token."""
    port: Annotated[int, Field(ge=0, le=65535)] | None = None
    """The port to listen on. By default 8750, or a free port if that is taken."""
    url: Annotated[str, Field(pattern=r"^https?://[^#?\s]+$")] | None = None
    """The address at which people reach the page, for links in notifications. By default, the host and port."""
    token_env: str | None = None
    """The environment variable that holds the access token, of at least 8 characters."""
    token_file: SitePath | None = None
    """The file that holds the access token. Whoever has that token is an operator without a name."""
    user: tuple[UserSettings, ...] = ()
    """People with tokens of their own."""

    @model_validator(mode="after")
    def _require_token_off_loopback(self) -> Self:
        if self.enabled and not is_loopback(self.host) and not (self.token_env or self.token_file or self.user):
            raise ValueError(
                f"on {self.host} others can reach the page, so it needs a token: give token_env or token_file"
            )
        return self

    def users(self) -> list[User]:
        """Read the tokens."""
        shared = UserSettings.model_construct(
            name="the shared token", role="operator", token_env=self.token_env, token_file=self.token_file
        )
        users: list[User] = []
        for one in (shared, *self.user):
            if (token := read_secret(one.token_env, one.token_file)) is None:
                continue
            if len(token) < _MIN_TOKEN_LENGTH:
                whose = "the page's token" if one is shared else f"the token of {one.name}"
                raise InputError(f"{whose} must have at least {_MIN_TOKEN_LENGTH} characters")
            if same := [user.name for user in users if user.token == token]:
                raise InputError(f"{one.name} has the same token as {same[0]}, so the log could not tell them apart")
            users.append(User(one.name, one.role, token))
        return users
