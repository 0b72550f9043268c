"""One module a method, and the registry that --method reads. Nothing here does I/O."""

from dpci_cli.errors import InputError, suggestion
from dpci_cli.methods import joint, joint_priv, popnz, strnz, strnz_priv, weighted
from dpci_cli.methods.base import Method
from dpci_cli.spelling import option

_ALL: list[Method] = [strnz.METHOD, popnz.METHOD, strnz_priv.METHOD, joint.METHOD, joint_priv.METHOD, weighted.METHOD]
METHODS = {method.name: method for method in _ALL}
STRATIFIED = {name: method for name, method in METHODS.items() if not method.weighted}


def find_method(name: str) -> Method:
    for method in METHODS.values():
        if name.strip().casefold() in (method.name, (method.paper_name or method.name).casefold()):
            return method
    raise InputError(
        f"Unknown {option('method')} '{name}'.{suggestion(name, METHODS)} Choose from {', '.join(METHODS)}."
    )
