"""The equiangular cubed sphere, as elements with nodes or as blocks of finite volumes."""
