// A channel over a square cavity. The floor has no slip from x = -0.4 to 1.75.
X[] = {-1.2, -0.4, 0, 0, 1, 1, 1.1, 1.75, 2.5, 2.5, -1.2};
Y[] = {0, 0, 0, -1, -1, 0, 0, 0, 0, 0.5, 0.5};
For k In {1:11}
  Point(k) = {X[k - 1], Y[k - 1], 0};
EndFor
For k In {1:11}
  Line(k) = {k, k % 11 + 1};
EndFor
Curve Loop(1) = {1:11};
Plane Surface(1) = {1};

Physical Curve("inlet", 1) = {11};
Physical Curve("outlet", 2) = {9};
Physical Curve("slip", 3) = {1, 8, 10};
Physical Curve("walls", 4) = {2:7};
Physical Curve("sensor", 5) = {6};
Physical Surface("fluid", 10) = {1};

// Cell sizes: at the start of the boundary layer and the two edges; in the boundary and shear
// layers; along the cavity's walls; elsewhere.
Field[1] = MathEval;
Field[1].F = "0.0006 + 0.15 * Sqrt(Min(Min((x + 0.4)^2, x^2), (x - 1)^2) + y^2)";
Field[2] = MathEval;
Field[2].F = "0.0065 + 0.12 * Max(0, Abs(y) - 0.025) + 0.1 * Max(0, -0.4 - x) + 0.012 * Max(0, x - 1.1)";
Field[3] = MathEval;
Field[3].F = "0.01 + 0.012 * Abs(y) + 0.08 * Abs(1 - x) + 0.3 * Max(0, y)";
Field[4] = Box; Field[4].VIn = 0.03; Field[4].VOut = 0.06;
Field[4].XMin = -1; Field[4].XMax = 2; Field[4].YMin = -2; Field[4].YMax = 0;
Field[5] = Min; Field[5].FieldsList = {1:4};
Background Field = 5;
Mesh.MeshSizeExtendFromBoundary = 0;
Mesh.LcIntegrationPrecision = 1e-5;
