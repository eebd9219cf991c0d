// A cylinder of diameter 0.1 across a square duct.
H = 0.41;
Point(1) = {0, 0, 0}; Point(2) = {2.5, 0, 0}; Point(3) = {2.5, H, 0}; Point(4) = {0, H, 0};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 1};

Point(10) = {0.5, 0.2, 0};
For k In {0:3}
  Point(11 + k) = {0.5 + 0.05 * Cos(k * Pi / 2), 0.2 + 0.05 * Sin(k * Pi / 2), 0};
EndFor
For k In {0:3}
  Circle(11 + k) = {11 + k, 10, 11 + (k + 1) % 4};
EndFor
Curve Loop(1) = {1:4}; Curve Loop(2) = {11:14};
Plane Surface(1) = {1, 2};

// The far face, the volume, and then one face for each curve of the loops.
new[] = Extrude {0, 0, H} { Surface{1}; };
Physical Surface("inlet", 1) = {new[5]};
Physical Surface("outlet", 2) = {new[3]};
Physical Surface("walls", 3) = {1, new[0], new[2], new[4]};
Physical Surface("cylinder", 4) = {new[{6:9}]};
Physical Volume("fluid", 10) = {new[1]};

// Cell sizes: at the cylinder, and in the duct.
Field[1] = MathEval; Field[1].F = "0.0125 + 0.25 * Abs(Sqrt((x - 0.5)^2 + (y - 0.2)^2) - 0.05)";
Field[2] = MathEval; Field[2].F = "0.047 + 0.022 * Max(0, x - 0.8)";
// The pressure is read at the front and the back, halfway along the span.
Field[3] = MathEval;
Field[3].F = "0.005 + 0.4 * Sqrt((Abs(x - 0.5) - 0.05)^2 + (y - 0.2)^2 + (z - 0.205)^2)";
Field[4] = Min; Field[4].FieldsList = {1, 2, 3};
Background Field = 4;
Mesh.MeshSizeExtendFromBoundary = 0;
Mesh.MeshSizeFromPoints = 0;
Mesh.LcIntegrationPrecision = 1e-5;
