// A channel of height 1 that opens, over a step of height 1, into one of twice the height.
X[] = {-5, 0, 0, 50, 50, -5};
Y[] = {1, 1, 0, 0, 2, 2};
For k In {1:6}
  Point(k) = {X[k - 1], Y[k - 1], 0};
EndFor
For k In {1:6}
  Line(k) = {k, k % 6 + 1};
EndFor
Curve Loop(1) = {1:6};
Plane Surface(1) = {1};

Physical Curve("inlet", 1) = {6};
Physical Curve("outlet", 2) = {4};
Physical Curve("walls", 3) = {1, 2, 3, 5};
Physical Surface("fluid", 10) = {1};

// Cell sizes: at the edge of the step; along the two separation bubbles, and beyond them.
Field[1] = MathEval; Field[1].F = "0.02 + 0.1 * Sqrt(x^2 + (y - 1)^2)";
Field[2] = MathEval; Field[2].F = "0.11 + 0.008 * Max(0, x - 25)";
Field[3] = Min; Field[3].FieldsList = {1, 2};
Background Field = 3;
Mesh.MeshSizeExtendFromBoundary = 0;
Mesh.LcIntegrationPrecision = 1e-5;
