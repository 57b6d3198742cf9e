insert into nestflow_format values ($format)
