FROM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
RUN CGO_ENABLED=0 go build -trimpath -ldflags "-s -w" -o /tailbound .

FROM scratch
COPY --from=build /tailbound /tailbound
USER 65532:65532
ENTRYPOINT ["/tailbound"]
