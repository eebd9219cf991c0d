// A cylinder of diameter 1 in an open stream.
Point(1) = {-10, -10, 0}; Point(2) = {20, -10, 0}; Point(3) = {20, 10, 0}; Point(4) = {-10, 10, 0};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 1};

// Vertices at the front, the back, and the ends and middles of the two slots.
degrees[] = {0, 85, 90, 95, 180, 265, 270, 275};
Point(10) = {0, 0, 0};
For k In {0:7}
  Point(11 + k) = {0.5 * Cos(degrees[k] * Pi / 180), 0.5 * Sin(degrees[k] * Pi / 180), 0};
EndFor
For k In {0:7}
  Circle(11 + k) = {11 + k, 10, 11 + (k + 1) % 8};
EndFor
Curve Loop(1) = {1:4}; Curve Loop(2) = {11:18};
Plane Surface(1) = {1, 2};

Physical Curve("inlet", 1) = {4};
Physical Curve("outlet", 2) = {2};
Physical Curve("sides", 3) = {1, 3};
Physical Curve("cylinder", 4) = {11:18};
Physical Surface("fluid", 10) = {1};

// Cell sizes: at the wall, and in the wake.
Field[1] = MathEval; Field[1].F = "0.03 + 0.15 * Abs(Sqrt(x^2 + y^2) - 0.5)";
Field[2] = MathEval;
Field[2].F = "0.13 + 0.012 * Abs(x) + 0.3 * Max(0, -x) + 0.2 * Max(0, Abs(y) - 1.2 - 0.04 * x)";
Field[3] = Min; Field[3].FieldsList = {1, 2};
Background Field = 3;
Mesh.MeshSizeMax = 1.5;
Mesh.MeshSizeExtendFromBoundary = 0;
Mesh.LcIntegrationPrecision = 1e-5;
