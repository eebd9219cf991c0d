// The unit square, with a lid on top.
Point(1) = {0, 0, 0}; Point(2) = {1, 0, 0}; Point(3) = {1, 1, 0}; Point(4) = {0, 1, 0};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 1};
Curve Loop(1) = {1:4};
Plane Surface(1) = {1};

Physical Curve("lid", 1) = {3};
Physical Curve("walls", 2) = {1, 2, 4};
Physical Surface("fluid", 10) = {1};

// Cell sizes: at the lid's ends, where the velocity jumps, and along the walls.
Field[1] = MathEval; Field[1].F = "0.0002 + 0.17 * Sqrt(Min(x, 1 - x)^2 + (1 - y)^2)";
Field[2] = MathEval; Field[2].F = "0.012 + 0.05 * Abs(Min(Min(x, 1 - x), Min(y + 0.1, 1 - y)))";
Field[3] = Min; Field[3].FieldsList = {1, 2};
Background Field = 3;
Mesh.MeshSizeExtendFromBoundary = 0;
Mesh.LcIntegrationPrecision = 1e-5;
