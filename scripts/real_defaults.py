"""Makes the Python reference show each default's value, where the source only says how to read it from conf/."""

import inspect
import pkgutil

import griffe

_PLAIN = (str, int, float, tuple, type(None))


class RealDefaults(griffe.Extension):
    def on_attribute_instance(self, *, attr: griffe.Attribute, **_: object) -> None:
        if attr.parent and attr.parent.is_class and isinstance(attr.value, griffe.Expr):
            value = getattr(pkgutil.resolve_name(attr.parent.path), attr.name, ...)
            if isinstance(value, _PLAIN):
                attr.value = repr(value)

    def on_function_instance(self, *, func: griffe.Function, **_: object) -> None:
        named = [each for each in func.parameters if isinstance(each.default, griffe.ExprName)]
        if named and func.parent and not func.parent.is_function:
            real = inspect.signature(pkgutil.resolve_name(func.path)).parameters
            for parameter in named:
                if isinstance(value := real[parameter.name].default, _PLAIN):
                    parameter.default = repr(value)
