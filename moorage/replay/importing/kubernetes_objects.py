"""Nodes and pods as `kubectl get -o json` or `-o yaml` prints them, with what placement needs."""

import json
import re
from collections.abc import Iterator
from decimal import Decimal
from typing import Annotated, Any

import yaml
from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, model_validator
from pydantic.alias_generators import to_camel

from moorage.events.quantities import parse_quantity
from moorage.replay.files import FileError, name_of, read_lines
from moorage.replay.files.errors import WorkbookError

Amounts = dict[str, Annotated[Decimal, BeforeValidator(lambda q: str(parse_quantity(str(q))))]]

_HOW = "export with: kubectl get nodes,pods --all-namespaces -o json"
_NOT_SPACE = re.compile(r"\S")


class _Object(BaseModel):
    model_config = ConfigDict(alias_generator=to_camel, coerce_numbers_to_str=True)

    @model_validator(mode="before")
    @classmethod
    def _without_nulls(cls, fields: Any) -> Any:
        is_map = isinstance(fields, dict)
        return {k: v for k, v in fields.items() if v is not None} if is_map else fields


class Owner(_Object):
    kind: str = ""


class Metadata(_Object):
    name: str
    namespace: str = "default"
    labels: dict[str, str] = {}
    owner_references: list[Owner] = []


class Taint(_Object):
    key: str = ""
    effect: str = ""


class Condition(_Object):
    type: str
    status: str | bool


class NodeSpec(_Object):
    unschedulable: bool = False
    taints: list[Taint] = []


class NodeStatus(_Object):
    allocatable: Amounts = {}
    capacity: Amounts = {}
    conditions: list[Condition] = []


class Node(_Object):
    metadata: Metadata
    spec: NodeSpec = NodeSpec()
    status: NodeStatus = NodeStatus()


class Resources(_Object):
    requests: Amounts = {}
    limits: Amounts = {}


class Port(_Object):
    host_port: int = 0


class Container(_Object):
    name: str = ""
    resources: Resources = Resources()
    restart_policy: str = ""
    ports: list[Port] = []


class Requirement(_Object):
    key: str
    operator: str
    values: list[str] = []


class Term(_Object):
    match_expressions: list[Requirement] = []
    match_fields: list[Requirement] = []


class Selector(_Object):
    node_selector_terms: list[Term] = []


class NodeAffinity(_Object):
    required_during_scheduling_ignored_during_execution: Selector = Selector()
    preferred_during_scheduling_ignored_during_execution: list[Any] = []


class Affinity(_Object):
    node_affinity: NodeAffinity = NodeAffinity()
    pod_affinity: Any = None
    pod_anti_affinity: Any = None


class PodSpec(_Object):
    node_name: str = ""
    containers: list[Container] = []
    init_containers: list[Container] = []
    resources: Resources = Resources()
    overhead: Amounts = {}
    node_selector: dict[str, str] = {}
    affinity: Affinity = Affinity()
    topology_spread_constraints: list[Any] = []
    resource_claims: list[Any] = []
    volumes: list[dict[str, Any]] = []


class PodStatus(_Object):
    phase: str = ""
    container_statuses: list[Container] = []
    init_container_statuses: list[Container] = []


class Pod(_Object):
    metadata: Metadata
    spec: PodSpec
    status: PodStatus = PodStatus()


def read_objects(path: str, encoding: str | None) -> Iterator[Node | Pod | str]:
    """The nodes and pods in a file, and the kind of each other object."""
    name = name_of(path)
    try:
        text = "".join(read_lines(path, encoding=encoding))
    except WorkbookError:
        raise FileError(name, "this is a workbook; see `moorage import rvtools` or `vms`") from None
    for document in _documents(text, name):
        for kind, item in _items(document, "", name):
            try:
                if kind == "Node":
                    yield Node.model_validate(item)
                else:
                    yield Pod.model_validate(item) if kind == "Pod" else kind
            except ValidationError as error:
                fault, metadata = error.errors()[0], item.get("metadata")
                which = metadata.get("name") or "" if isinstance(metadata, dict) else ""
                where = ".".join(map(str, fault["loc"]))
                raise FileError(name, f"{kind} {which!r}: {where}: {fault['msg']}") from None


def _documents(text: str, name: str) -> list[Any]:
    """There are several if the outputs of several commands were joined."""
    try:
        if not text.lstrip().startswith(("{", "[")):
            loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
            return [document for document in yaml.load_all(text, loader) if document is not None]
        documents, end = [], 0
        while start := _NOT_SPACE.search(text, end):
            document, end = json.JSONDecoder().raw_decode(text, start.start())
            documents.append(document)
        return documents
    except json.JSONDecodeError as error:
        raise FileError(
            name, f"the JSON is damaged or cut off: {error.msg}", error.lineno
        ) from None
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        mark, problem = getattr(error, "problem_mark", None), getattr(error, "problem", error)
        cause = f"this is neither JSON nor YAML ({problem}); {_HOW}"
        raise FileError(name, cause, mark and mark.line + 1) from None


def _items(value: Any, implied_kind: str, name: str) -> Iterator[tuple[str, dict[str, Any]]]:
    """The API's own lists, such as a PodList, do not repeat the kind in each item."""
    if isinstance(value, dict) and (kind := str(value.get("kind") or implied_kind)):
        if not kind.endswith("List"):
            yield kind, value
            return
        value, implied_kind = value.get("items") or [], kind.removesuffix("List")
    if not isinstance(value, list) or any(isinstance(item, list) for item in value):
        raise FileError(name, f"this is not a list of Kubernetes objects; {_HOW}")
    for item in value:
        yield from _items(item, implied_kind, name)
