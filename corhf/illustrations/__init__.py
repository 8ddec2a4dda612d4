"""The paper's illustrations, drawn with the filters' own code. The paper gives no parameters."""

FIGURES = ["rhf_steps", "scalar_example", "kernels", "normal_beta", "spiral"]
