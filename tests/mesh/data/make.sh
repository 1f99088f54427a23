#!/bin/sh
# Writes the fixtures again from their .geo sources. The committed ones come from Gmsh 4.8.4.
set -e
cd "$(dirname "$0")"
plate() { name=$1; shift; gmsh -v 1 -2 plate.geo -o "plate-$name" "$@"; }
block() { name=$1; shift; gmsh -v 1 -3 block.geo -o "block-$name" "$@"; }

for version in 22 41; do
  format="-format msh$version"
  plate "$version.msh" $format
  plate "$version-binary.msh" $format -bin
  plate "$version-order3.msh" $format -order 3
  plate "$version-parametric.msh" $format -save_parametric
  plate "$version-parametric-binary.msh" $format -save_parametric -bin
  plate "$version-parts.msh" $format -part 3 -part_ghosts
  plate "$version-parts-binary.msh" $format -part 3 -part_ghosts -bin
  plate "$version-periodic.msh" $format -setnumber periodic 1
  plate "$version-all.msh" $format -save_all
  block "$version.msh" $format
  block "$version-layered-order2-binary.msh" $format -setnumber layered 1 -order 2 -bin
done
block 41-layered.msh -setnumber layered 1
plate abaqus.inp
plate medit.mesh
plate legacy.vtk
