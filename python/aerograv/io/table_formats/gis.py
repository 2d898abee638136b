FORMATS: list[object] = []
