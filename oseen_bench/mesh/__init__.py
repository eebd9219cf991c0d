"""From gmsh or a user's file to one tagged mesh."""
