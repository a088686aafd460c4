"""Draw the recovered Fresnel bar over its true rectangle, and print its size.

Run, after `farshape invert bar.csv -o bar`:
python benchmarks/fresnel_outline.py bar/boundary.csv docs/images/fresnel.png
"""

import sys

import numpy as np
from matplotlib.figure import Figure

from farshape.geometry.distance import hausdorff

SIDES = np.array([12.7, 25.4])  # mm; the bar stood with its long side along y

table = 1e3 * np.loadtxt(sys.argv[1], delimiter=",", skiprows=1)
outline, inner, outer = np.split(np.vstack([table, table[:1]]), 3, axis=1)
middle = (outline.max(axis=0) + outline.min(axis=0)) / 2
corners = middle + SIDES / 2 * [[1, 1], [-1, 1], [-1, -1], [1, -1], [1, 1]]
sides = np.linspace(corners[:-1], corners[1:], 200, endpoint=False, axis=1).reshape(-1, 2)
print("extent", np.ptp(outline, axis=0).round(1), "mm; middle", middle.round(1))
print(f"Hausdorff distance {hausdorff(outline[:-1], sides):.1f} mm")

figure = Figure(figsize=(5.2, 4), layout="constrained")
axes = figure.add_subplot(aspect="equal", xlabel="x (mm)", ylabel="y (mm)")
axes.fill(*np.vstack([outer, inner[::-1]]).T, color="#b3d5e8", lw=0, label="widened 90% band")
axes.plot(*corners.T, color="black", lw=1.2, label="true rectangle")
axes.plot(*outline.T, color="#0072b2", ls="-.", label="recovered")
figure.legend(loc="outside right center", frameon=False)
figure.savefig(sys.argv[2], dpi=150, bbox_inches="tight")
