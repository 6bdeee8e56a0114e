// users serves shop.v1.Users with grpc-go, and beside it plain HTTP/2 with Go's own server.
package main

import (
	"context"
	"flag"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"os"
	"os/signal"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/bufbuild/protocompile"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	_ "google.golang.org/grpc/encoding/gzip"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/reflection"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"
	"google.golang.org/protobuf/types/dynamicpb"
)

var (
	protos      = flag.String("protos", "", "the folder that holds shop/")
	grpcAddress = flag.String("grpc", "127.0.0.1:0", "where gRPC is served")
	httpAddress = flag.String("http", "127.0.0.1:0", "where HTTP is served; /count there is the number of calls and requests")
	countFile   = flag.String("count-file", "", "gets that number after a graceful stop")
	served      atomic.Int64
)

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

func field(message *dynamicpb.Message, name protoreflect.Name) protoreflect.FieldDescriptor {
	return message.Descriptor().Fields().ByName(name)
}

func number(message *dynamicpb.Message, name protoreflect.Name) int64 {
	return message.Get(field(message, name)).Int()
}

func handler(method protoreflect.MethodDescriptor) grpc.StreamHandler {
	user := func(id, photoBytes int64) *dynamicpb.Message {
		made := dynamicpb.NewMessage(method.Output())
		made.Set(field(made, "id"), protoreflect.ValueOfInt64(id))
		made.Set(field(made, "name"), protoreflect.ValueOfString(fmt.Sprint("user ", id)))
		made.Set(field(made, "photo"), protoreflect.ValueOfBytes(make([]byte, photoBytes)))
		return made
	}
	answer := func(stream grpc.ServerStream, question *dynamicpb.Message) error {
		delay := time.Duration(number(question, "delay_ms")) * time.Millisecond
		for id := int64(1); id <= number(question, "count"); id++ {
			time.Sleep(delay)
			if err := stream.SendMsg(user(id, number(question, "photo_bytes"))); err != nil {
				return err
			}
		}
		if code := number(question, "status"); code != 0 || method.IsStreamingServer() {
			return status.Error(codes.Code(code), "as asked: 100% größer")
		}
		time.Sleep(delay)
		return stream.SendMsg(user(number(question, "id"), number(question, "photo_bytes")))
	}
	return func(_ any, stream grpc.ServerStream) error {
		served.Add(1)
		if tags := metadata.ValueFromIncomingContext(stream.Context(), "x-tag"); len(tags) > 0 {
			deadline, _ := stream.Context().Deadline()
			stream.SetTrailer(metadata.Pairs("x-tag", tags[0], "x-left-ms", fmt.Sprint(time.Until(deadline).Milliseconds())))
		}
		for sum := int64(0); ; {
			request := dynamicpb.NewMessage(method.Input())
			err := stream.RecvMsg(request)
			switch name := method.Name(); {
			case err == io.EOF && name == "Add":
				return stream.SendMsg(user(sum, 0))
			case err == io.EOF:
				return nil
			case err != nil:
				return err
			case name == "Get" || name == "List":
				return answer(stream, request)
			case name == "Add":
				sum += number(request, "id")
			default:
				if err := stream.SendMsg(request); err != nil || name == "Echo" {
					return err
				}
			}
		}
	}
}

func grpcServer() *grpc.Server {
	compiler := protocompile.Compiler{
		Resolver: protocompile.WithStandardImports(&protocompile.SourceResolver{ImportPaths: []string{*protos}}),
	}
	files := must(compiler.Compile(context.Background(), "shop/v1/types.proto", "shop/v1/users.proto"))
	for _, file := range files {
		must(0, protoregistry.GlobalFiles.RegisterFile(file))
	}
	service := files[1].Services().Get(0)
	description := grpc.ServiceDesc{ServiceName: string(service.FullName())}
	for i := range service.Methods().Len() {
		method := service.Methods().Get(i)
		description.Streams = append(description.Streams, grpc.StreamDesc{
			StreamName:    string(method.Name()),
			Handler:       handler(method),
			ClientStreams: method.IsStreamingClient(),
			ServerStreams: method.IsStreamingServer(),
		})
	}
	server := grpc.NewServer(grpc.MaxRecvMsgSize(64 << 20))
	server.RegisterService(&description, nil)
	reflection.Register(server)
	return server
}

// httpServer answers with the request's body, and has small limits so that a client meets them.
func httpServer() *http.Server {
	server := &http.Server{
		Protocols: new(http.Protocols),
		HTTP2:     &http.HTTP2Config{MaxConcurrentStreams: 3, MaxDecoderHeaderTableSize: 100, MaxReceiveBufferPerStream: 70_000},
		Handler: http.HandlerFunc(func(response http.ResponseWriter, request *http.Request) {
			if request.URL.Path == "/count" {
				fmt.Fprint(response, served.Load())
				return
			}
			served.Add(1)
			body, _ := io.ReadAll(request.Body)
			response.Header().Set("x-echo", request.Header.Get("x-echo"))
			response.Write(body)
		}),
	}
	server.Protocols.SetHTTP1(true)
	server.Protocols.SetUnencryptedHTTP2(true)
	return server
}

func main() {
	flag.Parse()
	server := grpcServer()
	grpcListener, httpListener := must(net.Listen("tcp", *grpcAddress)), must(net.Listen("tcp", *httpAddress))
	go server.Serve(grpcListener)
	go httpServer().Serve(httpListener)
	stop := make(chan os.Signal, 1)
	signal.Notify(stop, syscall.SIGTERM)
	fmt.Printf("http://%s http://%s\n", grpcListener.Addr(), httpListener.Addr())
	<-stop
	server.GracefulStop()
	if *countFile != "" {
		must(0, os.WriteFile(*countFile, fmt.Append(nil, served.Load()), 0o644))
	}
}
