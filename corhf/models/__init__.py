"""The models, one to a file. They are imported when they are first named."""

MODELS = {
    "lorenz63": "corhf.models.lorenz63:Lorenz63",
    "lorenz96": "corhf.models.lorenz96:Lorenz96",
    "lorenz96_tracer": "corhf.models.lorenz96_tracer:Lorenz96Tracer",
    "quasi_geostrophic": "corhf.models.quasi_geostrophic:QuasiGeostrophic",
    "external": "corhf.cycling.couplings.program:Program",
}
