// The fluidic pinball: three discs of diameter 1 on a triangle of side 1.5 that points upstream.
Point(1) = {-6, -6, 0}; Point(2) = {20, -6, 0}; Point(3) = {20, 6, 0}; Point(4) = {-6, 6, 0};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 1};
Curve Loop(4) = {1:4};

back = 1.5 * Cos(Pi / 6);
X[] = {0, back, back}; Y[] = {0, 0.75, -0.75};
For d In {0:2}
  c = 10 * (d + 1);
  Point(c) = {X[d], Y[d], 0};
  For k In {0:3}
    Point(c + 1 + k) = {X[d] + 0.5 * Cos(k * Pi / 2), Y[d] + 0.5 * Sin(k * Pi / 2), 0};
  EndFor
  For k In {0:3}
    Circle(c + 1 + k) = {c + 1 + k, c, c + 1 + (k + 1) % 4};
  EndFor
  Curve Loop(d + 1) = {c + 1 : c + 4};
EndFor
Plane Surface(1) = {4, 1, 2, 3};

Physical Curve("inlet", 1) = {4};
Physical Curve("outlet", 2) = {2};
Physical Curve("sides", 3) = {1, 3};
Physical Curve("front", 4) = {11:14};
Physical Curve("top", 5) = {21:24};
Physical Curve("bottom", 6) = {31:34};
Physical Surface("fluid", 10) = {1};

// Cell sizes: at the walls, and in the wake.
Field[1] = MathEval;
Field[1].F = "0.05 + 0.15 * Abs(Sqrt(Min(x^2 + y^2, (x - 1.299)^2 + (Abs(y) - 0.75)^2)) - 0.5)";
Field[2] = MathEval;
Field[2].F = "0.18 + 0.012 * Abs(x) + 0.3 * Max(0, -x) + 0.2 * Max(0, Abs(y) - 2.5)";
Field[3] = Min; Field[3].FieldsList = {1, 2};
Background Field = 3;
Mesh.MeshSizeMax = 1;
Mesh.MeshSizeExtendFromBoundary = 0;
Mesh.LcIntegrationPrecision = 1e-5;
