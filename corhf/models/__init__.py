"""The models, one to a file. Each is imported when it is first named.

Attributes:
    MODELS: The name of each built-in model, and the path `module:Class` of its class.
"""

MODELS = {
    "lorenz63": "corhf.models.lorenz63:Lorenz63",
    "lorenz96": "corhf.models.lorenz96:Lorenz96",
    "lorenz96_tracer": "corhf.models.lorenz96_tracer:Lorenz96Tracer",
    "quasi_geostrophic": "corhf.models.quasi_geostrophic:QuasiGeostrophic",
    "shallow_water": "corhf.models.shallow_water:ShallowWater",
    "external": "corhf.cycling.couplings.program:Program",
}
