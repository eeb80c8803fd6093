"""SDF elements from Python values."""

from xml.etree.ElementTree import Element

Value = str | float | tuple[float, ...] | list[Element]


def element(tag: str, name: str | None = None, /, *children: Element, **fields: Value) -> Element:
    """An element with an optional `name` attribute; each keyword becomes a child."""
    made = Element(tag, {} if name is None else {"name": name})
    for key, value in fields.items():
        made.append(field(key, value))
    made.extend(children)
    return made


def field(tag: str, value: Value) -> Element:
    made = Element(tag)
    if isinstance(value, list):
        made.extend(value)
    elif isinstance(value, str):
        made.text = value
    else:
        numbers = value if isinstance(value, tuple) else (value,)
        made.text = " ".join(f"{number:.12g}" for number in numbers)
    return made


def plugin(filename: str, name: str, /, *children: Element, **fields: Value) -> Element:
    made = element("plugin", name, *children, **fields)
    made.set("filename", filename)
    return made


def collision(
    name: str, shape: Element, pose: tuple[float, ...], friction: float | None = None
) -> Element:
    made = element("collision", name, pose=pose, geometry=[shape])
    if friction is not None:
        grip = field("friction", [element("ode", mu=friction, mu2=friction)])
        # With no depth to rest in, Classic makes and breaks the contact at every step.
        # An overlap shrinks over kd / kp seconds; undone in one step, it would fling the robot.
        rest = field("contact", [element("ode", min_depth=0.0002, kp=1e9, kd=1e8)])
        made.append(field("surface", [grip, rest]))
    return made


def visual(
    name: str, shape: Element, pose: tuple[float, ...], colour: tuple[float, float, float]
) -> Element:
    paint = (*(round(part, 3) for part in colour), 1)
    material = element("material", ambient=paint, diffuse=paint)
    return element("visual", f"{name}_visual", material, pose=pose, geometry=[shape])
