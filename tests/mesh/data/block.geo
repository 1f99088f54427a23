// A 2 x 1 x 3 block of tetrahedra. With `layered`, hexahedra and prisms below z = 1, joined to the
// tetrahedra by pyramids.
Point(1) = {0, 0, 0, 9}; Point(2) = {1, 0, 0, 9}; Point(3) = {2, 0, 0, 9};
Point(4) = {2, 1, 0, 9}; Point(5) = {1, 1, 0, 9}; Point(6) = {0, 1, 0, 9};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 5};
Line(5) = {5, 6}; Line(6) = {6, 1}; Line(7) = {2, 5};
Curve Loop(1) = {1, 7, 5, 6}; Plane Surface(1) = {1};
Curve Loop(2) = {2, 3, 4, -7}; Plane Surface(2) = {2};
Transfinite Curve{1:7} = 2; Transfinite Surface{1, 2};
If (Exists(layered))
  Recombine Surface{1};
  low[] = Extrude {0, 0, 1} { Surface{1, 2}; Layers{1}; Recombine; };
Else
  low[] = Extrude {0, 0, 1} { Surface{1, 2}; Layers{1}; };
EndIf
high[] = Extrude {0, 0, 2} { Surface{low[0], low[6]}; };

Physical Volume("lower") = {low[1], low[7]};
Physical Volume("upper") = {high[1], high[7]};
Physical Surface("base") = {1, 2};
Physical Surface("horizon") = {low[0], low[6]};
Physical Surface("skin") = CombinedBoundary{ Volume{:}; };
