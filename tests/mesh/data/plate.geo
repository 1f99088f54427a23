// A 3 x 1 plate: quadrilaterals for x < 1, and clockwise triangles beyond.
Point(1) = {0, 0, 0, 1}; Point(2) = {1, 0, 0, 1}; Point(3) = {3, 0, 0, 1};
Point(4) = {3, 1, 0, 1}; Point(5) = {1, 1, 0, 1}; Point(6) = {0, 1, 0, 1};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {5, 4};
Line(5) = {6, 5}; Line(6) = {1, 6}; Line(7) = {2, 5};
Curve Loop(1) = {1, 7, -5, -6}; Plane Surface(1) = {1};
Curve Loop(2) = {7, 4, -3, -2}; Plane Surface(2) = {2};
Transfinite Curve{1:7} = 3; Transfinite Surface{1}; Recombine Surface{1};
If (Exists(periodic))
  Periodic Curve{4} = {2} Translate{0, 1, 0};
EndIf

// Groups overlap, share a name and a tag across dimensions, lack a name, and lie inside.
Physical Surface("grès fin", 1) = {1};
Physical Surface("all", 2) = {1, 2};
Physical Surface(7) = {2};
Physical Curve("all", 1) = {1:6};
Physical Curve("top side", 3) = {4, -5};
Physical Curve("fault", 4) = {7};
