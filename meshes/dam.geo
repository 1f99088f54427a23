// A gravity dam, 30 m high, on a foundation that ends in a fault dipping at 53 degrees. In metres.
//   gmsh -2 dam.geo -o dam.msh
near = 2.5;
far = 9;

Point(1) = {-60, -40, 0, far};
Point(2) = {55, -40, 0, far};
Point(3) = {85, 0, 0, far};
Point(4) = {24, 0, 0, near};  // toe
Point(5) = {0, 0, 0, near};   // heel
Point(6) = {-60, 0, 0, far};
Point(7) = {5, 30, 0, near};
Point(8) = {0, 30, 0, near};
For i In {1:5}
  Line(i) = {i, i + 1};
EndFor
Line(6) = {6, 1};
Line(7) = {4, 7};
Line(8) = {7, 8};
Line(9) = {8, 5};
Curve Loop(1) = {1:6};
Curve Loop(2) = {7, 8, 9, -4};
Plane Surface(1) = {1};
Plane Surface(2) = {2};

Physical Surface("foundation") = {1};
Physical Surface("dam") = {2};
Physical Curve("base") = {1};
Physical Curve("fault") = {2};
Physical Curve("side") = {6};
Physical Curve("reservoir_bed") = {5};
Physical Curve("river_bed") = {3};
Physical Curve("upstream_face") = {9};
Physical Curve("downstream_face") = {7, 8};
